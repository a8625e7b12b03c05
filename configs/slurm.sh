#!/usr/bin/env bash
# Fit a bag as a Slurm array, and average it in a job that waits for the array. The same as `remdecay slurm`.
#
#   bash configs/slurm.sh CONFIG [SHARDS] [more sbatch options, such as --partition=short]
exec remdecay slurm "$@"
