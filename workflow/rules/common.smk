from pathlib import Path

from snakemake.exceptions import WorkflowError

from surfimp.errors import InputError
from surfimp.workflow.launch import MOST_BATCHES, campaign_and_out, has_braces, name_in_rules, plan_run
from surfimp.workflow.location import workflow_root
from surfimp.workflow.lock import lead, lock

CAMPAIGN, OUT = campaign_and_out(config, workflow_root() / "data/salt_lake/campaign.yaml")
OUT_PATH = OUT.resolve()

# Snakemake would take braces in a file's name for wildcards, so it must work from within such a folder.
if has_braces(name_in_rules(OUT)) and Path(workflow.basedir) == workflow_root():
    OUT = OUT_PATH

    workdir: OUT / ".work"


def one_batch_for_each_core():
    try:
        return min(workflow.cores, MOST_BATCHES)
    except WorkflowError:  # A cluster needs no number of cores.
        return MOST_BATCHES


try:
    RUN = plan_run(CAMPAIGN, OUT, config.get("batches") or one_batch_for_each_core())
except (InputError, OSError) as error:
    raise WorkflowError(f"error: {error}") from None

PLAN = RUN.work(f"data/plan.{RUN.fingerprint}")
PUBLISHED = RUN.work(f"published/{RUN.edition}.json")
TABLES = "summary layer_summary layers impedance derived findings budget sections paths profiles stations".split()
TABLES += ["along", "holes", "relief", "surveys", "changes"]
CSV = [f"tables/{name}.csv" for name in TABLES + ["readings"]]
if RUN.transmitters:
    CSV += ["tables/coverage.csv", "tables/coverage_check.csv"]
FILES = ["tables.xlsx", "summary.txt", "lmfit.txt", "lmfit.json"]
COMMAND = RUN.command()
# A function, so that braces in a folder's name are not read as wildcards.
JOB = lambda wildcards: COMMAND


def take_folder():
    """Lock the output folder, and have this run's jobs end when it does."""
    try:
        lock(OUT_PATH)
    except InputError as error:
        raise WorkflowError(f"error: {error}") from None
    lead()


def data(product):
    """A product of one stage, for those that follow."""
    return RUN.work(f"data/{product}")


def staged(name):
    """A result, before it is published."""
    return RUN.work(f"staged/{name}")


def parts(name, count):
    """The name with each of 0of2, 1of2 and so on in place of its wildcard."""
    return [name.replace("{part}", f"{index}of{count}") for index in range(count)]


def every_batch(product):
    return parts(data(product + ".{part}"), RUN.batches)


def every_transmitter(name):
    return parts(name, RUN.transmitters)


def field_file(name):
    """One of the campaign's files as an input. If its content is unchanged, a new modification time reruns nothing.

    `local` keeps a module's prefix off the name.
    """
    return ancient(local(name)) if RUN.unchanged else local(name)


def by_attempt(amount):
    """A resource that doubles on each retry."""
    return lambda wildcards, attempt: amount * 2 ** (attempt - 1)


def published_table(name):
    """A table as an output of `publish`. The long ones are left out of `snakemake --report`."""
    file = update(RUN.file(name))
    stem = Path(name).stem
    return file if stem in ("readings", "profiles") else report(file, category="Tables", labels={"table": stem})
