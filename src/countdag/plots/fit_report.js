// Variables are known here by column position only; their names are never parsed.
const all = (selector) => document.querySelectorAll(selector);
const picker = document.getElementById("pick");
const graph = document.getElementById("graph");
const whole = document.getElementById("whole");

function show(picked) {
  picker.value = picked;
  const neighbours = new Set([picked]);
  for (const edge of all("[data-ends]")) {
    const ends = edge.dataset.ends.split(" ");
    const isAside = picked !== "" && !ends.includes(picked);
    if (edge instanceof HTMLElement) {
      edge.hidden = isAside;
    } else {
      edge.classList.toggle("faded", isAside);
      if (!isAside) ends.forEach((end) => neighbours.add(end));
    }
  }
  for (const node of all(".node")) {
    node.classList.toggle("picked", node.dataset.pick === picked);
    node.classList.toggle("faded", picked !== "" && !neighbours.has(node.dataset.pick));
  }
  const name = picker.selectedOptions[0].textContent;
  document.getElementById("picked").textContent = picked === "" ? "" : ` of ${name}`;
}

function centre(element) {
  const [box, frame] = [element, graph].map((part) => part.getBoundingClientRect());
  graph.scrollBy(
    box.left + box.width / 2 - (frame.left + frame.width / 2),
    box.top + box.height / 2 - (frame.top + frame.height / 2),
  );
}

document.addEventListener("click", (event) => {
  const picked = event.target.closest("[data-pick]")?.dataset.pick;
  if (picked !== undefined) show(picked === picker.value ? "" : picked);
});
picker.addEventListener("change", () => {
  show(picker.value);
  all(".node.picked").forEach(centre);
});
whole.addEventListener("change", () => graph.classList.toggle("whole", whole.checked));

// Start with the whole graph in view, unless that makes its labels too small to read.
const natural = graph.firstElementChild.getBoundingClientRect();
whole.checked = Math.min(graph.clientWidth / natural.width, graph.clientHeight / natural.height) > 0.7;
graph.classList.toggle("whole", whole.checked);
centre(graph.firstElementChild);
document.querySelector(".controls").hidden = false;
