#!/usr/bin/env bash
# Fit the shards of a study that results/ lacks, one after another, with the code of one commit.
# The checkout can be edited meanwhile. Run it again to resume. See docs/running.md.
#   scripts/fit_shards.sh STUDY SHARDS COMMIT SCRATCH [more of Snakemake's --config]
set -euo pipefail
[ $# -ge 4 ] || { sed -n '2,4s/^# //p' "$0" >&2; exit 2; }
checkout=$(cd "$(dirname "$0")/.." && pwd)
study=$1 shards=$2 commit=$(git -C "$checkout" rev-parse --short=12 "$3^{commit}")
mkdir -p "$4" "$checkout/results/$study/shards"
scratch=$(cd "$4" && pwd)
shift 4

code=$scratch/$commit
[ -d "$code" ] || git clone --quiet --no-checkout "$checkout" "$code"
git -C "$code" checkout --quiet "$commit"
cd "$scratch"
for ((shard = 1; shard <= shards; shard++)); do
    compgen -G "$checkout/results/$study/shards/$shard-of-$shards-*" > /dev/null && continue
    PYTHONPATH=$code/src "$checkout/.venv/bin/snakemake" "results/$study/summary.csv" \
        --snakefile "$code/Snakefile" --configfile "$code/config/$study.yaml" \
        --cores "${CORES:-all}" --config "shard=$shard/$shards" "$@"
    cp -R "results/$study/shards/$shard-of-$shards-"* "$checkout/results/$study/shards/"
done
