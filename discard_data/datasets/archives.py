"""Published archives that state no licence, so are read where they lie or downloaded."""

from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import polars as pl

from discard_data.errors import InputError, warn
from discard_data.files import PathLike
from discard_data.progress import muted, say
from discard_data.remedies import Option
from discard_data.store.store import Store
from discard_data.text import listed


@dataclass(frozen=True)
class Archive:
    """`files` gives each file's SHA-256; `renamed` its name in the repository, if that differs."""

    repository: str
    commit: str
    files: dict[str, str]
    renamed: dict[str, str]
    host: str = "https://raw.githubusercontent.com"

    def _instructions(self) -> str:
        names = listed(f'"{self.renamed.get(name, name)}"' for name in self.files)
        return (
            f"Get {names} from https://github.com/{self.repository}/tree/{self.commit} and name "
            f"their folder with {Option('data')}."
        )

    def locate(self, folder: PathLike | None) -> dict[str, Path]:
        """The archive's files in `folder`, or else downloaded into the user's cache."""
        import pooch

        if folder is None:
            return {name: self._download(name) for name in self.files}
        found = {}
        for name, checksum in self.files.items():
            paths = [
                Path(folder).expanduser() / option
                for option in (name, self.renamed.get(name, name))
            ]
            found[name] = next((path for path in paths if path.is_file()), paths[0])
            if not found[name].is_file():
                raise InputError(f'{folder} has no "{name}". {self._instructions()}')
            if pooch.file_hash(str(found[name])) != checksum:
                warn(
                    f"{found[name].name} is not byte for byte the published file, so results may "
                    "differ."
                )
        return found

    def _download(self, name: str) -> Path:
        import pooch
        from platformdirs import user_cache_path

        url = f"{self.host}/{self.repository}/{self.commit}/{quote(self.renamed.get(name, name))}"
        cache = user_cache_path("discard-data") / "archives" / self.commit
        if not (cache / name).exists():
            say(f"Downloading {name}")
        try:
            with muted(pooch.get_logger()):
                checksum = f"sha256:{self.files[name]}"
                return Path(pooch.retrieve(url, checksum, fname=name, path=cache))
        except (OSError, ValueError) as error:
            cause = "the download failed" if isinstance(error, OSError) else "its checksum is wrong"
            raise InputError(f'Cannot get "{name}": {cause}. {self._instructions()}') from error


TRIGGERFISH = Archive(
    "ChallenHymanPhD/Gray-Triggerfish-Discard-Mortality",
    "defc10d25162a6e125e0c5eb1d0b9def5db2dfb8",
    {
        "GTF_Data_for_CJS.csv": "c9149b5d153b76977065e07afd3b557633d2fae89f7321026b29dffc5be4b46c",
        "Rec_GTF.csv": "90ea42bb8b9dc72074bc2e7409ddcebfdd39af2d69d103d554c9ee51d0349409",
        "FHO_GTF.csv": "d7b470c7e1f2f0ff8c575d3d2f11c04a01500047097d9077eee336ecf8bbdeab",
        "GT Selectivity.csv": "1000bc729396122bbd6e4b32a6a670d4b54ab7130127f21f8805524560c8e718",
        "Longterm GTF.csv": "427979cd87e65ae8c73048b79f4835b8ad923bf68bda6eaf75802188d1a49e8b",
    },
    {},
)
ICES_SURVIVAL = Archive(
    "ices-publications/CRR351-OSM",
    "a56fa70ef1601ce94627e1a1485bc6b5b5f6a850",
    {
        "american_plaice.csv": "fc0dc31165a6c479cc303c9b751f7b65e1e73d5e09941c2c044f5b16d9ea0120",
        "gulf_cod.csv": "1aa32a779b87e07303e997b3546190305b32381063403bdd4b41dd6f27befec0",
    },
    {"american_plaice.csv": "Benoit et al_American plaice.csv", "gulf_cod.csv": "sGSL_cod.csv"},
)


def import_triggerfish(store: Store, folder: PathLike | None) -> None:
    """The files of Hyman et al. (2026), from the Florida Fish and Wildlife Research Institute."""
    files = TRIGGERFISH.locate(folder)
    imports = [
        store.add(
            "effort", files["Rec_GTF.csv"], wide="cell", values={"fleet": "private"}, replace=True
        ),
        store.add("effort", files["FHO_GTF.csv"], wide="cell", values={"fleet": "for_hire"}),
        store.add("selectivity", files["GT Selectivity.csv"], replace=True),
        store.add(
            "tag_releases",
            files["GTF_Data_for_CJS.csv"],
            replace=True,
            units={"length_mm": "m"},
            columns={
                "date": "SERIESDATE",
                "length_mm": "FLM",
                "cell": "layer",
                "deep_hooked": "Hook",
            },
            allow=["recapture_before_release"],
        ),
        # The file's own Date, Year and Month are rounded to the nearest month.
        store.add(
            "observer",
            files["Longterm GTF.csv"],
            replace=True,
            columns={"date": "SERIESDATE", "sst_c": "X0_m_Temp"},
        ),
    ]
    for result in imports:
        say(str(result).partition("\n")[0])


def import_ices_survival(store: Store, folder: PathLike | None) -> None:
    """The plaice and cod of Benoît et al. (2012), from ICES Cooperative Research Report 351."""
    from discard_data.ingest.in_memory import read_frame
    from discard_data.ingest.layout import Layout
    from discard_data.schema import table_schema

    files, flags = ICES_SURVIVAL.locate(folder), {"right": "censored"}
    store.add(
        "survival",
        files["gulf_cod.csv"],
        censoring=flags,
        values={"species": "Atlantic cod"},
        replace=True,
    )
    plaice = read_frame(
        table_schema("survival"), files["american_plaice.csv"], Layout(censoring=flags)
    )
    # Fish found dead at the first look into the tanks died at some unknown time before it.
    found_dead = (pl.col("censoring") == "none") & (pl.col("time_h") <= 0.5)
    censoring = pl.when(found_dead).then(pl.lit("left")).otherwise("censoring")
    store.add(
        "survival", plaice.with_columns(censoring=censoring), values={"species": "American plaice"}
    )
