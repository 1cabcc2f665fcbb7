from surfimp.workflow.launch import start_workflow
from surfimp.workflow.publish import RESULT_PATTERN

RUN = start_workflow(config, workflow, str(workflow.current_basedir.join("../..")))


def by_attempt(amount):
    """Twice as much on each retry."""
    return lambda wildcards, attempt: amount * 2 ** (attempt - 1)


def shown_table(name):
    """A result table, as a part of `snakemake --report`."""
    return report(
        RUN.step(f"results/tables/{name}.csv"),
        category="Tables",
        labels={"table": name},
    )
