#!/bin/bash
# The whole job on one node, which is enough for a few thousand nights:
#
#   sbatch deploy/one-node.sbatch studies -o out --job job.toml
#
# `cohort` must be on the PATH, or set COHORT_IMAGE to an Apptainer image of it.
# If the wall time ends first, submit it again: it resumes.
#SBATCH --job-name=cohort
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --mem=34G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --output=cohort-%j.log
set -e

# With exec, the warning before the wall time reaches cohort, and not this shell.
if [[ -n ${COHORT_IMAGE:-} ]]; then
    exec apptainer exec "$COHORT_IMAGE" cohort run "$@"
fi
exec cohort run "$@"
