"""LINQS PSL's options: older names become those of 2.4, and those that change nothing here are named once."""

from dataclasses import replace

from ..model.options import Options, short_name
from ..model.schema import ModelSpec, Option, Predicate
from ..support.errors import InputError, Warnings, suggest

_RENAMED = {
    "persistedatommanager.throwaccessexception": "pam.throw",
    "votedperceptron.numsteps": "gradientdescent.numsteps",
    "rankingevaluator.threshold": "aucevaluator.threshold",
    "rankingevaluator.representative": "aucevaluator.representative",
}
_USED = (
    *("deltapsl.sets.factor", "deltapsl.release", "weightlearning.evaluator", "categoricalevaluator.defaultpredicate"),
    *("deltapsl.observations.strict", "deltapsl.embedding.model"),
    *("runtime.log.level", "log4j.threshold", "runtime.inference.eval"),
    *("runtime.inference.output.satisfactions", "runtime.inference.output.satisfactions.path"),
    *("runtime.db.intids", "pam.throw", "inference.skip", "runtime.inference.method", "random.seed"),
    *("inference.relax", "inference.relax.multiplier", "inference.relax.squared"),
    *("runtime.learn", "runtime.inference", "runtime.validation", "runtime.learn.method"),
    *("runtime.inference.clearrules", "runtime.learn.output.model.path", "runtime.output.atoms.all"),
    *("runtime.inference.output.results", "runtime.inference.output.results.dir"),
    *("runtime.inference.output.groundrules", "runtime.inference.output.groundrules.path"),
    *("eval.includeobs", "eval.closetruth", "categoricalevaluator.categoryindexes"),
    *(f"{kind}evaluator.threshold" for kind in ("discrete", "auc", "mrr")),
    *("mrrevaluator.rankedindexes", "mrrevaluator.hits"),
    *(f"{kind}evaluator.representative" for kind in ("discrete", "continuous", "categorical", "auc", "mrr")),
    *("gridsearch.weights", "randomgridsearch.maxlocations", "continuousrandomgridsearch.maxlocations"),
    *("gradientdescent.numsteps", "gpp.maxiterations"),
)
_JAVA_TUNING = (
    *("admmreasoner.", "reasoner.", "sgd.", "parallel.", "grounding.", "streamingtermstore.", "atomstore."),
    *("runtime.db.", "postgres.", "runtime.inference.commit", "runtime.log.", "log4j.", "duallcqp."),
    *("inference.normalize", "inference.initialvalue", "gradientdescent.", "votedperceptron.", "minimizer."),
    *("weightlearning.", "gpp.", "hyperband.", "guidedrandomgridsearch.", "continuousrandomgridsearch."),
    *("lazympeinference.", "lazyatommanager.", "dcd.", "search.", "runtimestats.", "ranksearch.", "em.", "hardem."),
    *("maxspeudolikelihood.", "maxpiecewisepseudolikelihood.", "pairedduallearner.", "memorytermstore."),
)
_RELAXING_METHODS = ("SGDInference", "SGDStreamingInference", "DCDInference", "DCDStreamingInference")
_EXACT_METHODS = ("ADMMInference", "MPEInference", "LazyMPEInference")
_REGULARISED_METHODS = ("DualBCDInference", "DistributedDualBCDInference")


def in_current_terms(spec: ModelSpec) -> ModelSpec:
    def renamed(options: Options) -> Options:
        """Of two names for one option, the newer counts."""
        older = {_RENAMED[name]: each for name, each in options.items() if name in _RENAMED}
        return older | {name: each for name, each in options.items() if name not in _RENAMED}

    def current(predicate: Predicate) -> Predicate:
        evaluations = (
            replace(each, evaluator=evaluator_name(each.evaluator), options=renamed(each.options))
            for each in predicate.evaluations
        )
        return replace(predicate, evaluations=tuple(evaluations))

    predicates = {name: current(each) for name, each in spec.predicates.items()}
    return replace(spec, predicates=predicates, options={phase: renamed(each) for phase, each in spec.options.items()})


def evaluator_name(name: str) -> str:
    return "AUCEvaluator" if short_name(name).lower() in ("ranking", "rankingevaluator") else name


def with_method(options: Options, warnings: Warnings) -> Options:
    """With what the method of inference implies: some soften the hard rules."""
    option = options.get("runtime.inference.method", Option(_EXACT_METHODS[0]))
    method = short_name(option.text)
    known = _RELAXING_METHODS + _EXACT_METHODS + _REGULARISED_METHODS
    if method not in known:
        fix = suggest(method, known, "remove the option")
        raise InputError(f"unknown inference method {method}", option.location, fix)
    if method in _REGULARISED_METHODS:
        warnings.add(f"the regulariser of {method} is left out: this is the exact optimum", option.location)
    return {**options, "inference.relax": Option("true")} if method in _RELAXING_METHODS else options


def report_unused(options: Options, warnings: Warnings) -> None:
    unused = [name for name in options if name not in _USED]
    tuning = [name for name in unused if name.startswith(_JAVA_TUNING)]
    if tuning:
        warnings.add(f"ignored, since they only tune LINQS PSL: {', '.join(tuning)}")
    for name in unused:
        if name not in tuning:
            hint = suggest(name, _USED, "remove it")
            warnings.add(f"the unknown option {name} is ignored; {hint}", options[name].location)
