#!/usr/bin/env bash
# Fit the shards of a study that results/ lacks, one on each core, with the code of one commit.
# The checkout can be edited meanwhile. Run it again to resume. See docs/running.md.
#   scripts/fit_shards.sh STUDY SHARDS COMMIT SCRATCH [more of Snakemake's --config]
set -euo pipefail
[ $# -ge 4 ] || { sed -n '2,4s/^# //p' "$0" >&2; exit 2; }
checkout=$(cd "$(dirname "$0")/.." && pwd)
study=$1 shards=$2 commit=$(git -C "$checkout" rev-parse --short=12 "$3^{commit}")
saved=$checkout/results/$study/shards
mkdir -p "$4" "$saved" "$saved/../work"
scratch=$(cd "$4" && pwd)
shift 4

# Two copies would fit the same shards. Python takes the lock, as macOS has no flock(1).
exec 9> "$saved/../work/shards.lock"
"$checkout/.venv/bin/python" - "$saved" << 'END'
import sys
from countdag.support.locks import LockUnsupported, lock_open_file
try:
    lock_open_file(9, sys.argv[1], wait=False)
except LockUnsupported as error:
    sys.exit(str(error))
except BlockingIOError:
    sys.exit(f"Another run is still fitting shards into {sys.argv[1]}.")
END

code=$scratch/$commit
[ -d "$code" ] || git clone --quiet --no-checkout "$checkout" "$code"
git -C "$code" checkout --quiet "$commit"
[ -f "$code/config/$study.yaml" ] || { echo "Commit $commit has no config/$study.yaml." >&2; exit 2; }

# Most of a shard's time is in one job, so a second core would mostly wait.
fit_shard() {
    local shard=$1 name=$1-of-$shards
    shift
    mkdir -p "$scratch/$study/$name"
    cd "$scratch/$study/$name"
    echo "Fitting shard $name; see $PWD/log"
    PYTHONPATH=$code/src "$checkout/.venv/bin/snakemake" "results/$study/summary.csv" \
        --snakefile "$code/Snakefile" --configfile "$code/config/$study.yaml" \
        --cores 1 --config "shard=$shard/$shards" "$@" > log 2>&1 ||
        { tail -n 20 log >&2; exit 255; } # at which xargs starts no more
    sed -n '/^Finished jobid: 0 /,$p' log | grep -E 'crashed|timed out|memory' >&2 || true
    # A copy that was cut short must not pass for a finished shard.
    for made in "results/$study/shards/$name"-*; do
        rm -rf "$saved/../work/$name"
        cp -R "$made" "$saved/../work/$name"
        mv "$saved/../work/$name" "$saved/${made##*/}"
    done
    echo "Saved shard $name"
}
export -f fit_shard
export checkout study shards saved scratch code

for ((shard = 1; shard <= shards; shard++)); do
    compgen -G "$saved/$shard-of-$shards-*" > /dev/null || echo "$shard"
done | xargs -P "${CORES:-$(getconf _NPROCESSORS_ONLN)}" -I SHARD bash -euc 'fit_shard "$@"' _ SHARD "$@"
