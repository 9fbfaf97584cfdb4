"""Reports, in a few lines for people."""

from typing import Any

_RULES_SHOWN = 5


def summary(report: dict[str, Any]) -> str:
    status = {"time_limit": "stopped at the time limit", "stalled": "stopped without progress"}.get(
        report["status"], "optimal"
    )
    if report["objective"] is None:
        quality = f"grounding was cut short, so the objective is unknown; lower bound {report['lower_bound']:.7g}"
    else:
        quality = "objective {objective:.7g}, lower bound {lower_bound:.7g}, gap {gap:.1e}"
        quality += ", hard violation {max_violation:.1e}"
        if report["value_error"] is not None:
            quality += f"; values {'proved' if report['value_error_proved'] else 'tested'} to {{value_error:.1e}}"
    size = "{unknowns:,} unknowns, {ground_rules:,} ground rules, {iterations:,} iterations".format_map(report)
    stages = ", ".join(f"{name} {seconds:.2f}" for name, seconds in report["seconds"].items())
    scores = map("\n{predicate}: {metric} {value:.6f}, by {evaluator}".format_map, report["metrics"])
    return (
        f"{_changes(report['changes']) if report['changes'] else ''}"
        f"{status}: {quality.format_map(report)}\n"
        f"{size}, {len(report['rounds'])} round(s); backend {report['backend']}, solver {report['solver']}\n"
        f"seconds: {stages}; peak memory {report['peak_memory_mb']:,.0f} MB"
        f"{', and {scratch_mb:,.0f} MB on disk'.format_map(report) * bool(report['scratch_mb'])}"
    ) + "".join([*scores, *map(_calibrated, report["calibration"])])


def _calibrated(each: dict[str, Any]) -> str:
    if "log_loss" not in each:
        return ""
    text = "log loss {probabilities:.4f}, against {values:.4f} for the values and {base_rate:.4f} for the base rate"
    decided = "F1 {metrics[F1]:.6f} at the threshold {threshold:.4g}; ".format_map(each) if "metrics" in each else ""
    return f"\n{each['predicate']}, calibrated: {decided}{text.format_map(each['log_loss'])}"


def _changes(changes: dict[str, Any]) -> str:
    def listed(counts: dict[str, int]) -> str:
        return ", ".join(f"{count:,} {way}" for way, count in counts.items() if count)

    lines = [f"facts of {name}: {listed(counts)}" for name, counts in changes["facts"].items()]
    for way, rules in changes["rules"].items():
        lines += [f"rule {way}: {rule}" for rule in rules[:_RULES_SHOWN]]
        lines += [f"and {len(rules) - _RULES_SHOWN:,} more {way}"] * (len(rules) > _RULES_SHOWN)
    heading = "changed since the state was kept:" if lines else "no fact or rule has changed since the state was kept"
    lines += [f"ground rules: {text}"] if (text := listed(changes["ground_rules"])) else []
    return "\n  ".join([heading, *lines]) + "\n"


def learning_summary(report: dict[str, Any]) -> str:
    text = f"learned by {report['method']} in {len(report['steps'])} step(s); stopped: {report['stopped']}"
    if losses := [step["loss"] for step in report["steps"] if "loss" in step and "stand_in" not in step]:
        text += f"; loss {losses[0]:.4f} at first, {losses[-1]:.4f} at last"
    if compared := report["comparison"]:
        text += (
            "\n{metric} on the {on} ({labels:,}): {before:.6f} before learning, {after:.6f} after, "
            "with a noise of {noise:.6f}; the {kept} weights are kept"
        ).format_map(compared)
    text += "".join(f"\nfixed: {report['rules'][place]}" for place in report["fixed"][:_RULES_SHOWN])
    thresholds = ((name, each) for name, each in report["thresholds"].items() if each is not None)
    return text + "".join(f"\n{name}: the best threshold is {each:.4g}" for name, each in thresholds)


def folds_table(report: dict[str, Any]) -> str:
    lines = [f"{report['predicate']}: {report['metric']} over {len(report['folds'])} folds, by {report['evaluator']}"]
    for side in ("written", "learned"):
        each = " ".join(f"{fold[side]:.4f}" for fold in report["folds"])
        lines.append(
            "  {0} weights: mean {mean:.6f}, standard deviation {spread:.6f} ({1})".format(side, each, **report[side])
        )
    return "\n".join(lines)


def metrics_table(metrics: list[dict[str, Any]]) -> str:
    lines = []
    for each in metrics:
        lines.append(
            "{predicate}, by {evaluator}: {scored:,} scored; {unmatched_truth:,} truth row(s) match nothing".format_map(
                each
            )
        )
        lines += [f"  {name:<20}{value:.6f}" for name, value in each["metrics"].items()]
    return "\n".join(lines)


def explanation_text(found: dict[str, Any], most: int) -> str:
    lines = [f"{found['atom']} = {found['value']:.4f}"]
    for side in ("up", "down"):
        pushes = found[side]
        total = sum(push["strength"] for push in pushes)
        lines.append(
            f"\npushed {side} by {len(pushes):,} ground rule(s), {total:.4g} in all"
            if pushes
            else f"\nnothing pushes it {side}"
        )
        for push in pushes[:most]:
            lines.append(f"  {push['strength']:<10.4g}{push['rule']}")
            lines.append(" " * 12 + ", ".join(f"{atom} = {value:.3g}" for atom, value in push["values"].items()))
        lines += [f"  and {len(pushes) - most:,} weaker"] * (len(pushes) > most)
    return "\n".join(lines)
