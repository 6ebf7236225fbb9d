"""Draw one of a study's figures, by name."""

from matplotlib.figure import Figure

from countdag.plots.style import paper_style, save_figure
from countdag.study.config.schema import Study, comparison_name
from countdag.study.report.curve_figures import draw_curves
from countdag.study.report.ladder_figure import draw_steps
from countdag.study.results.files import Graphs, read_csv
from countdag.study.store import records
from countdag.study.store.locations import StudyPaths


def write(study: Study, paths: StudyPaths, name: str) -> None:
    with paper_style():
        save_figure(_draw(study, paths, name), paths.figure_files(name))


def _draw(study: Study, paths: StudyPaths, name: str) -> Figure:
    for own_name, experiment, figure in study.curve_figures():
        if name == own_name or (figure.compare_with_paper and name == comparison_name(own_name)):
            summary = read_csv(paths.csv("summary"))
            if figure.steps:
                return draw_steps(study, experiment, figure, summary)
            return draw_curves(study, experiment, figure, summary, compare=name != own_name)

    from countdag.study.report.graph_figures import draw_graphs  # loads the graph layout

    dataset, graph_figure = next((d, f) for own, d, f in study.graph_figures() if own == name)
    graphs = records.load(paths.graphs, Graphs).datasets[dataset]
    return draw_graphs(study, dataset, graph_figure, graphs)
