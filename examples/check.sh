#!/usr/bin/env bash
# Installs the example plugin into a temporary folder, and uses it from the command line.
# It needs an environment on PATH with farpoint, and uv or pip. That environment is left as it was.
set -euo pipefail
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# A copy, because building leaves files beside the source.
cp -R "$(dirname "$0")/farpoint-extras" "$scratch/source"
cd "$scratch"

if command -v uv > /dev/null; then
    uv pip install -q --python "$(command -v python)" --no-deps --target site ./source
else
    python -m pip install -q --no-deps --target site ./source
fi
export PYTHONPATH=$scratch/site${PYTHONPATH:+:$PYTHONPATH}

farpoint plugins --check > plugins.txt
for part in "metric +haversine" "metric +erp" "graph +landmarks" "verifier +ring"; do
    grep -Eq "^$part +farpoint-extras " plugins.txt || { echo "Not listed: $part" >&2; exit 1; }
done

# expect POSITIONS ARGUMENTS...: those outliers, and no warning of a metric that runs as Python.
expect() {
    local wanted=$1 found
    shift
    found=$(farpoint detect "$@" --format ids 2> messages.txt | xargs) || found="an error"
    if [[ $found != "$wanted" ]] || grep -q "^Warning" messages.txt; then
        echo "farpoint detect $*: expected '$wanted', found '$found'" >&2
        cat messages.txt >&2
        exit 1
    fi
}

# Two places 22 km apart across the date line, two 11 km apart across the pole, and one alone.
printf '%s\n' latitude,longitude 0,179.9 0,-179.9 89.95,0 89.95,180 48.9,2.4 > places.csv
expect "4" places.csv -r 25 -k 1 --metric haversine
expect "0 1 4" places.csv -r 20 -k 1 --metric haversine --graph landmarks:reach=1 --verifier ring

printf '%s\n' '[1, 2, 3]' '[0, 1, 2, 3]' '[1, 2, 0, 3.5]' '[1, 9, 2, 3]' > series.jsonl
expect "3" series.jsonl -r 1 -k 1 --metric erp --graph mrpg
expect "1 2" series.jsonl -r 1 -k 1 --metric erp:gap=9

echo "The example plugin works."
