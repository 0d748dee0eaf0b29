#!/usr/bin/env bash
# Fuzzes the board's end of the wire, under a memory cap. Usage: scripts/fuzz-board.sh [SECONDS [FIRST_SEED]]
set -euo pipefail
cd "$(dirname "$0")/../hardware/firmware"
seconds=${1:-600} first=${2:-1}

# Optimised, but with the overflow checks of a test build.
program=$(CARGO_PROFILE_TEST_OPT_LEVEL=2 cargo test --locked --test fuzz --no-run --message-format=json |
  sed -n 's/.*"executable":"\([^"]*\)".*/\1/p')
ulimit -d $((1024 * 1024))

# The stand-ins never free a board's buffer, so each seed has a process of its own.
export FUZZ_CASES=2000
SECONDS=0
time for ((seed = first; SECONDS < seconds; seed++)); do
  output=$(FUZZ_SEED=$seed timeout 120 "$program" 2>&1) || { echo "$output"$'\n'"Seed $seed failed."; exit 1; }
done
echo "Seeds $first to $((seed - 1)): $(((seed - first) * FUZZ_CASES)) executions, no finding."
