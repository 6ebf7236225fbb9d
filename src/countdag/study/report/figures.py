"""Draw one of a study's figures, by name."""

from matplotlib.figure import Figure

from countdag.plots.style import paper_style, save_figure
from countdag.study.config.schema import comparison_name
from countdag.study.report.curve_figures import draw_curves
from countdag.study.report.ladder_figure import draw_steps
from countdag.study.report.trade_off_figure import draw_trade_offs
from countdag.study.results.gather import Results


def write(results: Results, name: str) -> None:
    with paper_style():
        save_figure(_draw(results, name), results.paths.figure_files(name))


def _draw(results: Results, name: str) -> Figure:
    study = results.study
    for own_name, experiment, figure in study.curve_figures():
        if name == own_name or (figure.compare_with_paper and name == comparison_name(own_name)):
            if figure.steps:
                return draw_steps(study, experiment, figure, results.summary)
            if figure.kind != "curves":
                return draw_trade_offs(study, experiment, figure, results.summary)
            return draw_curves(study, experiment, figure, results.summary, compare=name != own_name)

    from countdag.study.report.graph_figures import draw_graphs  # loads the graph layout

    dataset, graph_figure = next((d, f) for own, d, f in study.graph_figures() if own == name)
    return draw_graphs(study, dataset, graph_figure, results.graphs.datasets[dataset])
