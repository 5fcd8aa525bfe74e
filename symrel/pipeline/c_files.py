"""The C target's stages: emit, compile, and measure with the same harness as the NumPy module."""

from pathlib import Path
from tempfile import TemporaryDirectory

from symrel._errors import CheckError, InputError
from symrel.checking.evidence import Accuracy
from symrel.documents.docstring import description
from symrel.pipeline import records
from symrel.pipeline.measuring import OPTIONAL, Reference, measure
from symrel.pipeline.ownership import marked
from symrel.pipeline.stages import Stages
from symrel.targets.c import compiler, library
from symrel.targets.c.emitter import c_header, c_source, interface
from symrel.targets.numpy.emitter import groups


def compile_and_measure(stages: Stages, folder: Path, reference: Reference) -> tuple[Path, dict[str, Accuracy]]:
    plan = stages.plan
    path = compiler.compile_library(folder, stages.d.name, c_source(plan), c_header(plan), interface(plan))
    module = library.load(path)
    accuracy = measure(reference, {name: getattr(module, name) for name in groups(plan)})
    if missed := [name for name in OPTIONAL if name in groups(plan) and name not in accuracy]:
        raise CheckError(f"{stages.d.name}: the compiled {missed[0]} misses its accuracy")
    return path, accuracy


def c_files(stages: Stages, out: Path, check_only: bool) -> tuple[dict[str, str], dict[str, Accuracy] | None]:
    """The source, the header and their record, and the accuracy if it is known."""
    if not stages.plan.outputs:
        return {}, None
    name, source = stages.d.name, c_source(stages.plan)
    fingerprint = records.digest(stages.fingerprint, source)
    record = records.load(out / f"{name}.c.json", fingerprint) or {
        "name": name,
        "fingerprint": fingerprint,
        "accuracy": None,
    }
    if record["accuracy"] is None and not check_only:
        try:
            record["compiler"] = " ".join([Path(compiler.command()[0]).name, *compiler.FLAGS])
        except InputError:  # the sources are still of use, and their header says that they are unmeasured
            pass
        else:
            with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                _, record["accuracy"] = compile_and_measure(stages, Path(folder), stages.reference)
    texts = {
        f"{name}.c": source,
        f"{name}.h": c_header(stages.plan, description(stages.plan, stages.record, record["accuracy"])),
    }
    files = {file: marked(file, text) for file, text in texts.items()}
    return files | {f"{name}.c.json": records.dumps(record, f"{name}.c.json")}, record["accuracy"]
