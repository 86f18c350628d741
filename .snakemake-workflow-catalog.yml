usage:
  mandatory-flags:
    desc: Install krigflow beside Snakemake first (see README.md), and name your study file.
    flags: --configfile config/ndvi-forecast.yaml
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
