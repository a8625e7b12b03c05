#!/usr/bin/env bash
# Fit a bag as a Slurm array, and average it in a job that waits for the array.
#
#   bash configs/slurm.sh CONFIG [SHARDS] [more sbatch options, such as --partition=short]
#
# Run it where `remdecay` is on the PATH. The output folder must be on a file system that all nodes share.
set -euo pipefail

config=$(realpath "${1:?usage: slurm.sh CONFIG [SHARDS] [sbatch options]}")
shards=${2:-10}
options=(--parsable --cpus-per-task=2 --mem=4G --time=02:00:00 "${@:3}")
quoted=$(printf %q "$config")

array=$(sbatch "${options[@]}" --job-name=remdecay-fit --array="1-$shards" --requeue <<JOB
#!/usr/bin/env bash
exec remdecay fit $quoted --shard "\$SLURM_ARRAY_TASK_ID/$shards"
JOB
)
array=${array%%;*}

# afterany: if a shard failed, this job's log names it, instead of the job waiting for ever.
merge=$(sbatch "${options[@]}" --job-name=remdecay-bma --dependency="afterany:$array" <<JOB
#!/usr/bin/env bash
remdecay bma $quoted --no-fit && exec remdecay report $quoted
JOB
)
echo "Submitted $shards shards as job $array, and the average as job ${merge%%;*}."
