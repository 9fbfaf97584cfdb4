"""The `.data` file that goes with a `.psl` rules file, as in LINQS PSL up to 2.3."""

from dataclasses import replace
from pathlib import Path

from ..model.config import refuse_java
from ..model.document import Value
from ..model.files import read_document
from ..model.options import flag
from ..model.schema import PARTITIONS, PROPERTIES, ModelSpec, Predicate, add_predicate, declare
from ..model.source_keys import file_source
from ..support.errors import InputError, Warnings, suggest

_KINDS = ("open", "closed", "open-world")


def with_data_file(spec: ModelSpec, path: Path, warnings: Warnings) -> ModelSpec:
    """Its predicates replace any that the model has."""
    int_ids = flag(spec.options["all"], "runtime.db.intids", False)
    top = read_document(path, warnings).fields("the data file", ("predicates", *PARTITIONS))
    predicates: dict[str, Predicate] = {}
    for key, value in top["predicates"].fields("predicates").items() if "predicates" in top else ():
        declared = _predicate(key, value, int_ids)
        earlier = predicates.get(declared.name)
        if not earlier or replace(earlier, location=declared.location) != declared:
            add_predicate(predicates, declared)
    for partition in PARTITIONS:
        for key, value in top[partition].fields(partition).items() if partition in top else ():
            predicate = predicates.get(key.split("/")[0].upper())
            if predicate is None:
                fix = suggest(key, predicates, "declare it under predicates")
                raise InputError(f"{partition} are given for the undeclared {key}", value.location, fix)
            own = partition
            if partition == "targets" and not predicate.force_open:
                own = "observations"
                warnings.add(
                    f"{key} is closed, so its targets are read as observations, as in LINQS PSL", value.location
                )
            files = tuple(file_source(each, path.parent) for each in value.items())
            sources = {**predicate.sources, (own, "all"): predicate.sources_of(own, "infer") + files}
            predicates[predicate.name] = replace(predicate, sources=sources)
    return replace(spec, predicates=predicates, files=(*spec.files, path))


def _predicate(key: str, value: Value, int_ids: bool) -> Predicate:
    kinds, type_names, properties = [], [], []
    for item in value.items():
        if isinstance(item.content, dict):
            fields = item.fields(key, ("types", "block", "implementation", "modeltype", "config"))
            if fields.keys() - {"types", "block"}:
                raise refuse_java(key, "a Java function or a neural model", item)
            type_names += [each.text("a type") for each in fields["types"].items()] if "types" in fields else []
        elif (word := item.text(key)) in _KINDS:
            kinds.append(word)
        elif word in PROPERTIES:
            properties.append(word)
        elif word != "block":
            fix = suggest(word, _KINDS + PROPERTIES, "write open, closed or open-world")
            raise InputError(f"{key} is declared {word!r}", item.location, fix)
    if len(kinds) != 1:
        raise InputError(f"{key} must be one of open, closed and open-world", value.location, "state one")
    name, types = declare(key, None, type_names, int_ids, value.location)
    return Predicate(
        name,
        types,
        value.location,
        force_open=kinds != ["closed"],
        open_world=kinds == ["open-world"],
        properties=tuple(properties),
    )
