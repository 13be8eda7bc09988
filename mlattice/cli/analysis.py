"""The command of any analysis, made from its declaration."""

import inspect
from collections.abc import Callable
from enum import StrEnum
from typing import Annotated, Any

import typer

from mlattice.analyses.common.analysis import Analysis, Flag
from mlattice.cli import options
from mlattice.cli.running import Run
from mlattice.threads import prefer_one_thread


def command_of(analysis: Analysis) -> Callable[..., None]:
    """A function for Typer, whose signature has the analysis's flags and then the usual ones."""

    def command(
        config: options.Config,
        *,
        out: options.Out = None,
        settings: options.Set = None,
        json: options.Json = False,
        no_plot: options.NoPlot = False,
        plot_format: options.PlotFormat = options.ImageKind.PNG,
        quiet: options.Quiet = False,
        **typed: Any,
    ) -> None:
        if analysis.one_thread:
            prefer_one_thread()
        given = dict(_option(flag, typed[_parameter(flag).name]) for flag in analysis.flags)
        Run(config, out, settings, json, no_plot, plot_format, quiet, (analysis.name, given))(
            lambda design: analysis.run(design, **given)
        )

    config, *usual, _ = inspect.signature(command).parameters.values()
    parameters = [config, *map(_parameter, analysis.flags), *usual]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    command.__name__, command.__doc__ = analysis.name, analysis.help
    return command


def _parameter(flag: Flag) -> inspect.Parameter:
    takes: Any = StrEnum("Choice", flag.choices) if flag.choices else flag.takes
    # The config's checks read a number, so that it may be an expression here as it may there.
    takes = str if takes is float else takes
    names = dict.fromkeys((flag.name, flag.name.replace("colour", "color")))
    declared = typer.Option(*names, help=flag.help, metavar=flag.metavar, case_sensitive=False)
    return inspect.Parameter(
        flag.name.removeprefix("--").replace("-", "_"),
        inspect.Parameter.KEYWORD_ONLY,
        default=False if takes is bool else None,
        annotation=Annotated[takes if takes is bool else takes | None, declared],
    )


def _option(flag: Flag, typed: Any) -> tuple[str, Any]:
    """The option's name and value. None leaves it to the config."""
    name = flag.option or flag.name.removeprefix("--").removeprefix("no-").replace("-", "_")
    if isinstance(typed, bool):
        return name, not flag.name.startswith("--no-") if typed else None
    if typed is not None and flag.takes is float:
        return name, options.numbers([typed])[0]
    if typed and flag.separator:
        typed = typed.split(flag.separator)
    if isinstance(typed, list | tuple):
        return name, options.numbers(typed)
    return name, typed.value if isinstance(typed, StrEnum) else typed
