"""The entry point. Exit status: 0 done; 1 input rejected or a difference found; 2 could not run."""

import io
import logging
import os
import sqlite3
import sys
import time
from collections.abc import Callable, Sequence
from importlib import import_module

from flexmon import __version__
from flexmon.cli.parser import Parser
from flexmon.errors import CannotRun
from flexmon.host import tune_memory
from flexmon.reports.settlement.manifest import refuse_if_issued

COMMANDS = {
    "demo": "run a simulated portfolio through a broker and a worker",
    "live": "run the console on a simulated portfolio, until Ctrl-C",
    "check": "judge the declarations in files, with no broker",
    "convert": "show how files are read, and write them as records",
    "broker": "run a local Apache Kafka",
    "topics": "check the topics, create them, or print what must be created",
    "worker": "judge what arrives on the topics, and publish the results",
    "serve": "serve the console and the HTTP API",
    "token": "add, list or revoke the server's tokens",
    "enrol": "give a provider Kafka topics of its own, and the rights to them",
    "publish": "put files on the topics",
    "simulate": "keep publishing a simulated portfolio",
    "replay": "recompute from the input topics, and verify what was published",
    "explain": "show one result step by step, from files or from the topics",
    "settle": "write a month's statements, from files or from the topics",
    "verify-issue": "check that issued statements have not been changed",
    "prequalify": "assess the log of a reserve's prequalification test",
    "mfrr": "apply Fingrid's mFRR terms of 2019",
    "crosszonal": "allocate Baltic cross-zonal capacity, and forecast its value",
    "reference-price": "find a supply curve's sell reference price",
}
_INTERRUPTED, _BROKEN_PIPE = 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Ids need not fit the locale.
    return exit_status(lambda: _run(sys.argv[1:] if arguments is None else list(arguments)))


def exit_status(run: Callable[[], int]) -> int:
    """Run something, and turn its failure into one line and a status."""
    try:
        return run()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except CannotRun as error:
        cause = str(error)
    except OSError as error:
        cause = (
            f"{error.filename}: {error.strerror}" if error.filename else str(error) or repr(error)
        )
    except sqlite3.Error as error:
        cause = f"cannot use a database under --data or TMPDIR: {error}"
    except Exception as error:
        from aiokafka.errors import KafkaError  # Commands on files start sooner without it.

        if not isinstance(error, KafkaError):
            logging.exception("a fault in flexmon itself")
            return 2  # Python's own status, 1, means "done" here.
        cause = f"Kafka: {error}"
    print(f"flexmon: {cause}", file=sys.stderr)
    return 2


def _run(arguments: list[str]) -> int:
    parser = Parser(prog="flexmon", description="Did the flexibility that was paid for happen?")
    parser.add_argument("--version", action="version", version=f"flexmon {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, text in COMMANDS.items():
        command = commands.add_parser(
            name, help=text, description=f"{text[0].upper()}{text[1:]}.", allow_abbrev=False
        )
        if arguments[:1] == [name]:  # Only the chosen command pays for its imports.
            module = import_module(f"flexmon.cli.{name.replace('-', '_')}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    chosen = parser.parse_args(arguments or ["--help"])
    prepare_process(as_server=arguments[0] in ("worker", "serve"))
    if out := getattr(chosen, "out", None):
        refuse_if_issued(out)
    status: int = chosen.run(chosen)
    return status


def prepare_process(*, as_server: bool) -> None:
    tune_memory(as_server=as_server)
    if as_server:
        logging.Formatter.converter = time.gmtime
        line = "%(asctime)s %(levelname)s %(name)s: %(message)s"
        logging.basicConfig(format=line, datefmt="%Y-%m-%dT%H:%M:%SZ", level=logging.ERROR)
        logging.getLogger("flexmon").setLevel(logging.INFO)
        # Faust's services log their every step, under the module that subclasses them.
        logging.getLogger("flexmon.agents.transport").setLevel(logging.ERROR)
    else:
        logging.basicConfig(format="%(levelname)s: %(message)s", level=logging.WARNING)
    # aiokafka logs every retry as an error. What it gives up on, it raises.
    logging.getLogger("aiokafka").setLevel(logging.WARNING)
    logging.getLogger("aiokafka").propagate = False
    logging.getLogger("aiokafka").addHandler(logging.NullHandler())
