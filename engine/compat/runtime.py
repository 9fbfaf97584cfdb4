"""Running a config, with results in the shapes that pslpython gives."""

from collections.abc import Mapping, Sequence
from typing import Any

from deltapsl.grammar.printer import show

from ..api import model as api
from ..api.run import Result, Run
from ..api.specs import ModelSpec, option_flag, option_text
from ..linqs.outputs import evaluation_line
from ..support.errors import PslError

__all__ = ["ground", "run"]


def run(
    config: Mapping[str, Any], base_path: str = ".", jvm_options: Sequence[str] = (), *, allow_code: bool = False
) -> dict[str, Any]:
    spec = api.Model.from_config(config, base_path).spec
    learned, result = Run(spec, {"allow_code": allow_code}).phases()
    Run(learned.spec if learned else spec).write_listings(result)
    output: dict[str, Any] = {"rules": rule_texts(learned.spec) if learned else [], "atoms": [], "evaluations": []}
    if result:
        output["atoms"] = [_atom(name, row[:-1], row[-1], False) for name in proved(result) for row in result[name]]
        if option_flag(spec, "runtime.output.atoms.all", False, "infer"):
            output["atoms"] += [_atom(*each, True) for each in result.observations()]
        if (folder := option_text(spec, "runtime.inference.output.results.dir", "infer")) is not None:
            result.write(folder, keeps_earlier=True)
        output["evaluations"] = list(map(evaluation_line, result.report["metrics"]))
    return output


def ground(config: Mapping[str, Any], base_path: str = ".", jvm_options: Sequence[str] = ()) -> dict[str, Any]:
    return Run(api.Model.from_config(config, base_path).spec).ground_program()


def proved(result: Result) -> Result:
    """This interface has no place for a status, so anything short of the optimum is an error."""
    if result.report["status"] != "optimal":
        raise PslError(
            f"the solver stopped at a gap of {result.report['gap']:.1e}", fix="use deltapsl.Model to see the values"
        )
    return result


def rule_texts(spec: ModelSpec) -> list[str]:
    return [show(each.rule) for each in spec.rules_of("infer")]


def _atom(name: str, arguments: Sequence[str], value: float, observed: bool) -> dict[str, Any]:
    return {"predicate": name, "arguments": list(arguments), "value": value, "observed": observed}
