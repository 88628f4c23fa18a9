"""The table of formats. Each is a module of this package, which is imported when its format comes up.

A reader takes (source, options, wants), with the decoded text after the source if the format is text, and
returns a `Table`. A writer takes (stream, Arrow table, ending).
"""

import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

TEXT = ("skip_lines", "encoding")


class Format(NamedTuple):
    reader: str
    """As module.function."""
    endings: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    """Which it honours, of the reading options that not every format can."""
    signature: bytes = b""
    """A pattern for the first bytes."""
    writer: str = ""
    """Without one, the format is written only as a copy of an input that has it."""

    @property
    def is_text(self) -> bool:
        return "encoding" in self.options


def _vectors(layout: str, *names: str) -> dict[str, Format]:
    return {name: Format(f"vectors.read_{layout}", (f".{name}",)) for name in names}


FORMATS = {
    "csv": Format(
        "delimited.read_delimited",
        (".csv", ".tsv", ".tab"),
        (*TEXT, "header", "delimiter", "decimal"),
        writer="plain.write_delimited",
    ),
    "lines": Format("lines.read_lines", (), (*TEXT, "header", "decimal")),
    "jsonl": Format(
        "json_values.read_json",
        (".jsonl", ".ndjson", ".json"),
        (*TEXT, "decimal", "array", "orient"),
        writer="plain.write_records",
    ),
    "glove": Format("embeddings.read_embeddings", (".vec", ".glove", ".w2v"), TEXT),
    "libsvm": Format("sparse.read_libsvm", (".libsvm", ".svm", ".svmlight"), TEXT),
    "arff": Format("arff.read_arff", (".arff",), TEXT),
    "fasta": Format("sequences.read_fasta", (".fasta", ".fa", ".fna", ".faa", ".ffn", ".fas"), TEXT),
    "fastq": Format("sequences.read_fastq", (".fastq", ".fq"), TEXT),
    "smiles": Format("smiles.read_smiles", (".smi", ".smiles", ".ism"), (*TEXT, "header")),
    "npy": Format("arrays.read_npy", (".npy",), (), rb"\x93NUMPY", "arrays.write_npy"),
    "npz": Format("arrays.read_npz", (".npz",), ("array",), writer="arrays.write_npz"),
    "parquet": Format(
        "parquet.read_parquet", (".parquet", ".pq", ".parq"), (), rb"PAR1\x15", "parquet.write_parquet"
    ),
    "arrow": Format(
        "feather.read_arrow",
        (".arrow", ".feather", ".ipc", ".arrows"),
        (),
        rb"ARROW1\0|\xff{4}...\0.\0\0\0",
        "feather.write_arrow",
    ),
    "excel": Format(
        "excel.read_excel",
        (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
        ("array", "header", "skip_lines", "decimal"),
        rb"\xd0\xcf\x11\xe0",
        "excel.write_xlsx",
    ),
    "mat": Format("matlab.read_mat", (".mat",), ("array",), rb"MATLAB \d\.\d MAT", "matlab.write_mat"),
    "hdf5": Format("hdf5.read_hdf5", (".hdf5", ".h5"), ("array",), rb"\x89HDF\r\n\x1a\n"),
    "safetensors": Format("tensors.read_safetensors", (".safetensors",), ("array",), rb'....\0{4}\{"'),
    **_vectors("vecs", "fvecs", "bvecs", "ivecs"),
    **_vectors("bin", "fbin", "f16bin", "ibin", "u8bin", "i8bin"),
}
BY_ENDING = {ending: name for name, entry in FORMATS.items() for ending in entry.endings}
READ_ONLY_ENDINGS = (".xlsm", ".xlsb", ".xls", ".ods")


def function(path: str) -> Callable[..., Any]:
    module, _, name = path.partition(".")
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)  # type: ignore[no-any-return]
