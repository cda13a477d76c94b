#!/bin/sh
# Makes the namespace, keeping closed runs for a year. Safe to run again.
set -eu

namespace=${TEMPORAL_NAMESPACE:-default}

# The server's port opens a little before it serves.
for _ in $(seq 60); do
  if temporal operator namespace describe --namespace "$namespace" >/dev/null 2>&1 ||
    temporal operator namespace create --namespace "$namespace" --retention 8760h; then
    exit 0
  fi
  sleep 2
done
echo "Namespace $namespace could not be made at $TEMPORAL_ADDRESS." >&2
exit 1
