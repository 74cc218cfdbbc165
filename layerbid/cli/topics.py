"""Flags by topic. A topic is a class: its docstring is the heading, its annotations the flags."""

import inspect
from collections.abc import Callable
from typing import Any

import typer

from layerbid.cli.idle_flags import NotingCommand

Command = Callable[..., None]


def with_flags(*topics: type) -> Callable[[Callable[[typer.Context], None]], Command]:
    """Give a command the flags of these topics. It finds their values in `context.params`."""

    def decorate(body: Callable[[typer.Context], None]) -> Command:
        def command(context: typer.Context, **_: object) -> None:
            body(context)

        keyword = inspect.Parameter.KEYWORD_ONLY
        flags = [
            inspect.Parameter(name, keyword, default=getattr(topic, name, None), annotation=kind)
            for topic in topics
            for name, kind in inspect.get_annotations(topic).items()
        ]
        signature = inspect.signature(body)
        command.__name__, command.__doc__ = body.__name__, body.__doc__
        vars(command).update(
            __signature__=signature.replace(parameters=[*signature.parameters.values(), *flags]),
            topics=topics,
        )
        return command

    return decorate


class CommandByTopic(NotingCommand):
    """A command that lists its flags under their topics' headings, without importing Rich."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        topics = getattr(self.callback, "topics", ())
        if not topics:
            return super().format_options(ctx, formatter)
        headings = {name: x.__doc__ for x in topics for name in inspect.get_annotations(x)}
        sections: dict[str, list[Any]] = {}
        for flag in self.get_params(ctx):
            heading = headings.get(flag.name or "", headings["as_json"])
            sections.setdefault(heading, []).append(flag.get_help_record(ctx))
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)
        return None
