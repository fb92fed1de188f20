#!/bin/bash
# The Dask way with its client in a job, for sites that allow no long command on a login node:
#
#   sbatch deploy/dask-client.sbatch studies -o out --job jobs/cluster.toml
#
# `cohort` must be on the PATH, and the site must let a job submit jobs.
# Cancelling this job cancels its worker jobs.
#SBATCH --job-name=cohort-client
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=2
#SBATCH --mem=6G
#SBATCH --time=24:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --output=cohort-client-%j.log
set -e

exec cohort submit "$@"
