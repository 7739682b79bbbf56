"""The options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

# With this seed the array system is good, but near enough to its MPE to have critical cases.
DEMO_SEED = 2


class MassChoice(StrEnum):
    ONE = "1g"
    TEN = "10g"

    @property
    def mass(self) -> Literal["1g", "10g"]:
        return "1g" if self is MassChoice.ONE else "10g"


class MassesChoice(StrEnum):
    ONE = "1g"
    TEN = "10g"
    BOTH = "both"

    @property
    def masses(self) -> list[Literal["1g", "10g"]]:
        if self is MassesChoice.BOTH:
            return ["1g", "10g"]
        return [MassChoice(self.value).mass]


class FitChoice(StrEnum):
    ROBUST = "robust"
    PUBLISHED = "published"


class ScenarioChoice(StrEnum):
    ARRAY = "array"
    SCANNING = "scanning"
    FLAWED = "flawed"
    OFFSETS = "offsets"
    HIDDEN = "hidden"


CampaignArgument = Annotated[Path, typer.Argument(help="The campaign's folder.")]
CampaignOption = Annotated[Path, typer.Option(help="The campaign's folder. It is all that a resume needs.")]
BenchArgument = Annotated[Path, typer.Argument(help="The bench file.")]
OperatorName = Annotated[str | None, typer.Option(help="Who is at the bench. By default, the login name.")]
Report = Annotated[Path | None, typer.Option(help="Also write this part of the PDF report.")]
UNCERTAINTY_FORMS = "a figure such as 25%, rows such as '300-3000 MHz 20%; 3000-6000 MHz 28%', or a table's file"
Uncertainty = Annotated[
    str | None, typer.Option(help=f"The system's expanded uncertainty, for rows that give none: {UNCERTAINTY_FORMS}.")
]
FitOption = Annotated[FitChoice, typer.Option(help="'published' gives the paper's figures and the site's variogram.")]
Mpe = Annotated[float | None, typer.Option(help="In dB. By default each source's smallest in the training data.")]
Population = Annotated[int | None, typer.Option(help="The number of trajectories. By default the paper's estimate.")]
MaxCases = Annotated[
    int | None, typer.Option(min=1, help="Keep at most so many critical cases: the worst, and others far apart.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Any setting of the method: see docs/method.md.")
]
SystemFacts = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="name, manufacturer, phantom, hardware_version or software_version."),
]
Details = Annotated[
    list[str] | None,
    typer.Option(
        "--detail", metavar="NAME=VALUE", help="For page one of the report, such as customer=…: see docs/reports.md."
    ),
]
SheetName = Annotated[str | None, typer.Option("--sheet", help="The sheet of a workbook that holds the table.")]
ColumnNames = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME=LABEL", help='Your own label of a column, such as x="Across [cm]".'),
]
Ordinary = Annotated[
    bool, typer.Option("--ordinary", help="Give the virtual bench the noise, drift and coarse steps of real parts.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]
Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]
Seed = Annotated[int | None, typer.Option(min=0, help="Seed of the random draws. A fresh one by default.")]
BenchFile = Annotated[Path, typer.Option("--bench", help="The bench file.")]
CampaignBench = Annotated[
    Path | None, typer.Option("--bench", help="The bench file. By default, the one that the campaign last had.")
]
OptionalBench = Annotated[
    Path | None, typer.Option("--bench", help="A bench file: its catalogue, antennas and limits apply.")
]
CatalogueFiles = Annotated[
    list[Path] | None,
    typer.Option("--catalogue", help="A table of sources or modulations that extends the built-in catalogue."),
]
