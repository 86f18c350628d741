# krigflow run STUDY.yaml --profile slurm
# Add your site's options after it, as in --default-resources slurm_partition=long slurm_account=lab
executor: slurm
jobs: 100
latency-wait: 60
# Each rule estimates its memory and time from its input, and doubles both on every retry.
retries: 2
rerun-incomplete: true
keep-going: true
# One cluster job takes each scene through its four stages; short summaries go together too.
groups:
  calibrate_scene: scene
  register_scene: scene
  normalize_scene: scene
  index_scene: scene
  fit_candidate: candidate
  cross_validate: candidate
  record_provenance: report
  write_report: report
