"""Putting learned weights into the text of the user's rules, with comments and spacing kept."""

from dataclasses import replace

from deltapsl.grammar.reader import ParsedRule

from ..model.schema import ModelSpec, RuleSet


def reweighted(spec: ModelSpec, weights: dict[int, float], phase: str = "learn") -> ModelSpec:
    """The rules for all phases, followed by those for this one alone, become the rules for all phases."""
    text = ""
    rules: list[ParsedRule] = []
    for written in (spec.rules[each] for each in ("all", phase) if each in spec.rules):
        text += "\n" * (text[-1:] not in "\n")
        copied = 0
        for parsed in written.rules:
            if parsed.weight_span:
                start, end = parsed.weight_span
                weight = weights.get(len(rules), parsed.rule.weight)
                text += written.text[copied:start]
                digits = repr(weight).replace("e+", "e")  # LINQS PSL reads no plus sign there
                parsed = ParsedRule(
                    replace(parsed.rule, weight=weight), parsed.location, (len(text), len(text + digits))
                )
                text, copied = text + digits, end
            rules.append(parsed)
        text += written.text[copied:]
    others = {other: each for other, each in spec.rules.items() if other != phase}
    return replace(spec, rules=others | {"all": RuleSet(tuple(rules), text)})
