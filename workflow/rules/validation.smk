"""Test the chosen model beside the baselines."""

THRESHOLD = STUDY.validation.threshold
HELD_OUT = expand(result("validation/schemes/{scheme}.csv"), scheme=PLAN.schemes)
HELD_OUT += [result("validation/annual.csv")] if STUDY.validation.annual else []
SCORES = {"held_out": result("validation/held_out.csv"), "scores": result("scores.csv")}
if STUDY.kind == "gauges" or STUDY.validation.seasons:
    SCORES["seasons"] = result("validation/seasons.csv")
if THRESHOLD is not None:
    SCORES["cross_table"] = result("validation/cross_table.csv")
PRODUCTS += SCORES.values()


rule validate_model:
    input:
        **DATA,
        model=MODEL,
        rivals=expand(result("candidates/{candidate}/model.json"), candidate=CANDIDATES),
        ranked=expand(result("candidates/{candidate}/held_out.csv"), candidate=CANDIDATES),
    output:
        held_out=result("validation/schemes/{scheme}.csv"),
    params:
        options=lambda wildcards: PLAN.schemes[wildcards.scheme],
        ranking=PLAN.ranking,
        search=SEARCH,
        seed=STUDY.seed,
        code=code("validate_model"),
    log:
        log_file("validate_model/{scheme}"),
    benchmark:
        benchmark_file("validate_model/{scheme}")
    threads: 1
    resources:
        mem_mb=memory(2000, 20),
        runtime=minutes(30, 30),
    conda:
        ENVIRONMENT
    script:
        "../../scripts/validate_model.py"


if STUDY.validation.annual:

    rule compare_annual:
        input:
            **DATA,
            monthly=result("validation/schemes/leave_one_out.csv"),
        output:
            held_out=result("validation/annual.csv"),
        params:
            code=code("compare_annual"),
        log:
            log_file("compare_annual"),
        benchmark:
            benchmark_file("compare_annual")
        threads: 1
        resources:
            mem_mb=memory(1000, 20),
            runtime=minutes(10, 30),
        conda:
            ENVIRONMENT
        script:
            "../../scripts/compare_annual.py"


rule score_predictions:
    input:
        held_out=HELD_OUT,
    output:
        **{name: report(path, category="Validation") for name, path in SCORES.items()},
    params:
        seasons=STUDY.validation.seasons,
        threshold=THRESHOLD,
        code=code("score_predictions"),
    log:
        log_file("score_predictions"),
    benchmark:
        benchmark_file("score_predictions")
    threads: 1
    resources:
        mem_mb=memory(1000, 20),
        runtime=minutes(5),
    conda:
        ENVIRONMENT
    script:
        "../../scripts/score_predictions.py"


if FROM_SCENES and THRESHOLD is not None:
    PRODUCTS += expand(result("validation/agreement/{date}.tif"), date=STUDY.validation.holdout)

    rule map_agreement:
        input:
            observed=result("scenes/index/{date}.tif"),
            predicted=result("prediction/{date}.tif"),
        output:
            raster=result("validation/agreement/{date}.tif"),
        params:
            threshold=THRESHOLD,
            code=code("map_agreement"),
        log:
            log_file("map_agreement/{date}"),
        benchmark:
            benchmark_file("map_agreement/{date}")
        threads: 1
        resources:
            mem_mb=memory(600),
            runtime=minutes(10, 30),
        conda:
            ENVIRONMENT
        script:
            "../../scripts/map_agreement.py"
