"""The first stage: read the campaign, and name every piece of work by what it depends on."""

import logging

from surfimp.earth.paths import shares_anything
from surfimp.errors import InputError
from surfimp.readers.campaign_file import load_campaign
from surfimp.readers.survey.paths import settings_of
from surfimp.readers.survey.survey import read_survey
from surfimp.stages.ingest.division import divide
from surfimp.stages.ingest.plan import plan_of
from surfimp.wording import count_text
from surfimp.workflow import codec, hashes
from surfimp.workflow.launch import input_hashes, inputs_key
from surfimp.workflow.work import Work

log = logging.getLogger("surfimp")


def ingest(work: Work) -> None:
    campaign = load_campaign(work.campaign)
    spec, survey, inputs = campaign.spec, read_survey(campaign), input_hashes(campaign)
    if not work.run.startswith(inputs_key(inputs)):
        raise InputError(f"{work.campaign}: a file changed while it was being read; run again")
    settings, code, rows = settings_of(spec), hashes.code_digest(hashes.FITTING), survey.rows
    paths, stations, bulk, _ = division = divide(campaign, rows)
    keys = {path.name: hashes.digest(path, settings, code) for path, _ in paths}
    sharing = [keys[path.name] for path, _ in paths if shares_anything(path, settings)]
    shared = hashes.digest(sharing) if len(sharing) > 1 else "alone"
    scene, layout, no_map, forecasts, warnings = plan_of(campaign, survey, division, keys, shared)
    for warning in warnings:
        log.warning("warning: %s", warning)
    map_key = scene and hashes.digest(scene, hashes.code_digest(hashes.MAPPING))

    for path, _ in paths:
        work.save_once(f"paths/{keys[path.name]}.data", (path, settings))
    work.save(work.of_run("survey"), (rows, {path.name: own for path, own in paths}, stations))
    work.save(work.of_run("bulk"), bulk)
    bulk_key = bulk and hashes.digest(codec.encode(bulk, ""), code)
    work.save(work.of_run("scene"), (scene, layout))
    fits = [*keys.values(), shared, map_key, bulk_key]
    coverage = [hashes.digest(codec.encode(own, ""), fits, hashes.code_digest(hashes.COVERING)) for own in forecasts]
    for index, forecast in enumerate(forecasts):
        work.save(work.of_run(f"forecast{index}"), forecast)
    provenance = {
        "simulated": spec.simulated,
        "inputs": inputs,
        "warnings": warnings,
        "notes": stations.notes if stations else [],
        "settings": spec.model_dump(mode="json"),
        "seeds": {"campaign": spec.seed, "paths": {path.name: path.seed for path, _ in paths}},
    }
    skipped = int((rows["fate"] == "skipped").sum())
    log.log(
        logging.INFO if len(rows) else logging.DEBUG,
        "read %s on %s%s",
        count_text(len(rows), "row"),
        count_text(len(paths) + (bulk.table["path"].nunique() if bulk else 0), "path"),
        f"; {skipped} skipped" * bool(skipped),
    )
    plan = {
        "title": spec.name or campaign.path.parent.name,
        "paths": keys,
        "sharing": sharing,
        "shared": shared,
        "map": map_key,
        "bulk": bulk_key,
        "no_map": no_map,
        "coverage": coverage,
        "keys": [*fits, *coverage],
        "provenance": provenance,
    }
    work.save(work.of_run("plan"), plan)
