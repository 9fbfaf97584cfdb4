"""The command `link`."""

from argparse import Namespace

from deltapsl.rules_lib.linking.link import Request, link
from deltapsl.rules_lib.linking.summary import summary_of, write_matches

from ..api.specs import source_named
from ..support.atomic import staged_file
from ..support.errors import InputError, log
from .jobs import embedding_of, finish, job_of


def link_command(arguments: Namespace) -> int:
    sources = [source_named(each) for each in (arguments.left, arguments.right) if each]
    labels, truth = (each and source_named(each) for each in (arguments.labels, arguments.truth))
    if arguments.one_to_one and len(sources) == 1:
        raise InputError("--one-to-one needs two tables", fix="give RIGHT too, or drop the flag to find duplicates")
    ids = _names(arguments.id, len(sources))
    on = [_names(each, len(sources)) for text in arguments.on for each in text.split(",") if each.strip()]
    request = Request(
        sources,
        (ids[0], ids[-1]),
        on,
        arguments.one_to_one,
        labels,
        truth,
        arguments.threshold,
        embedding_of(arguments),
    )
    with job_of(arguments, [each.path for each in (*sources, labels, truth) if each]) as job:
        linked = link(request, job)
    with staged_file(arguments.output) as file:
        write_matches(linked, file, "\t" if arguments.output.suffix.lower() == ".tsv" else ",")
    code = finish(linked.result, arguments)
    log.info("\n".join(summary_of(linked)))
    return code


def _names(text: str, tables: int) -> list[str]:
    """From NAME, or LEFT=RIGHT."""
    return [each.strip() for each in text.split("=", tables - 1)]
