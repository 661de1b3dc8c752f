"""Lists a command's options under headings, in plain text."""

from collections.abc import Mapping
from typing import Any

from typer.core import TyperCommand


def grouped(groups: Mapping[str, str]) -> type[TyperCommand]:
    """`groups` has the parameters' names for each heading. The last also takes any others."""

    class Grouped(TyperCommand):
        def format_options(self, ctx: Any, formatter: Any) -> None:
            records = {p.name: p.get_help_record(ctx) for p in self.get_params(ctx)}
            sections = {
                heading: [records.pop(name) for name in names.split()]
                for heading, names in groups.items()
            }
            sections[list(groups)[-1]] += records.values()
            for heading, section in sections.items():
                with formatter.section(heading):
                    formatter.write_dl([record for record in section if record])

    return Grouped
