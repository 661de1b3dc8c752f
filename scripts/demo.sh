#!/usr/bin/env bash
# Sets up .venv and segments a sample photo into out/.
set -euo pipefail
source "$(dirname "$0")/venv.sh"
use_venv ""

mkdir -p out
set -x
segcut run data/coffee.png --box 70,10,490,395 -o out/coffee_mask.png \
    --overlay out/coffee_overlay.png --cutout out/coffee_cutout.png
