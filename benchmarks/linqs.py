"""Running LINQS PSL, the peer, on the same model, with its default settings or another reasoner."""

import importlib.util
import json
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.cases import Case
from benchmarks.processes import Caps, Finished, run_process
from deltapsl.api.specs import load_spec
from deltapsl.model.schema import PARTITIONS, FileSource, InlineSource, Source

OTHER_REASONERS = ("SGD", "DualBCD")
# This makes gradient descent log its weights at each step, and slows nothing else.
_LOGGING = """
appender.out.type = Console
appender.out.name = out
appender.out.layout.type = PatternLayout
appender.out.layout.pattern = %r %c{1} - %m%n
rootLogger.appenderRef.out.ref = out
logger.steps.name = org.linqs.psl.application.learning.weight.gradient.GradientDescent
logger.steps.level = trace
"""


def jar() -> Path | None:
    spec = importlib.util.find_spec("pslpython")
    return Path(spec.origin).with_name("psl-runtime.jar") if spec and spec.origin and shutil.which("java") else None


def _items(source: Source) -> list[Any]:
    if isinstance(source, InlineSource):
        return list(map(list, source.records))
    assert isinstance(source, FileSource)
    return [str(source.path.resolve())]


def config_of(case: Case, folder: Path, learning: bool) -> dict[str, Any] | None:
    """The model as LINQS PSL 2.4 reads it, or None if it cannot express the model."""
    model = load_spec(case.model, case.data, None)
    if any(predicate.open_world for predicate in model.predicates.values()):
        return None
    phases = ("all", "infer", "learn") if learning else ("all", "infer")
    # Only a search needs evaluators. Given them, gradient descent would evaluate each step that it logs.
    is_searched = "runtime.learn.method" in model.options_of("learn")
    predicates: dict[str, Any] = {}
    for name, predicate in model.predicates.items():
        entry = predicates[name] = {
            "types": [each.value for each in predicate.types],
            "force-open": predicate.force_open,
        }
        for (partition, phase), sources in predicate.sources.items():
            if phase in phases and (learning or partition in PARTITIONS[:2]):
                entry.setdefault(partition, {})[phase] = [item for source in sources for item in _items(source)]  # type: ignore[index]
        entry["evaluations"] = [
            {
                "evaluator": each.evaluator,
                "primary": each.primary,
                "options": {k: v.text for k, v in each.options.items()},
            }
            for each in predicate.evaluations
            if learning and is_searched
        ]
    texts = [model.rules[phase].text for phase in phases if phase in model.rules]
    (folder / "rules.psl").write_text("\n".join(texts), encoding="utf-8")
    options: dict[str, Any] = {name: option.text for name, option in model.options_of("infer").items()}
    options |= {"runtime.learn": learning, "runtime.inference": True, "runtime.log.level": "DEBUG"}
    options["runtime.inference.output.results.dir"] = "inferred"
    return {"rules": str(folder / "rules.psl"), "predicates": predicates, "options": options}


def run_jar(case: Case, folder: Path, caps: Caps, learning: bool = False, reasoner: str = "ADMM") -> Finished | None:
    """The inferred values are left in `folder`/inferred."""
    config, path = config_of(case, folder, learning), jar()
    if config is None or path is None:
        return None
    if reasoner != "ADMM":
        config["options"]["runtime.inference.method"] = f"{reasoner}Inference"
    (folder / "linqs.json").write_text(json.dumps(config))
    # Java's default heap is a quarter of the machine; it gets the same cap as deltapsl.
    java = ["java", f"-Xmx{int(caps.megabytes)}m"]
    if learning:
        (folder / "logging.properties").write_text(_LOGGING)
        java.append("-Dlog4j.configurationFile=logging.properties")
    return run_process([*java, "-jar", path, "linqs.json"], folder, caps)


def run_linqs(case: Case, caps: Caps, score: Any, reasoner: str = "ADMM") -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        finished = run_jar(case, Path(folder), caps, reasoner=reasoner)
        if finished is None:
            return {"outcome": "cannot run"}
        record: dict[str, Any] = {"outcome": finished.outcome, "seconds": finished.seconds, "peak_mb": finished.peak_mb}
        if finished.outcome == "ok":
            record |= _from_log(finished.output) | score(case, Path(folder, "inferred"))
        return record


def _from_log(log: str) -> dict[str, Any]:
    def at(text: str) -> float:
        found = re.search(rf"(?m)^(\d+) .*{text}", log)
        return int(found[1]) / 1000 if found else float("nan")

    ground, grounded, solved = at("Grounding out model"), at("Grounding complete"), at("Final Objective")
    terms = re.search(r"Performing optimization.* (\d+) terms", log)
    stages = {"load": ground, "ground": grounded - ground, "solve": solved - grounded}
    return {"stages": stages, "ground_rules": int(terms[1]) if terms else None}
