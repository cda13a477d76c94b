#!/bin/sh
# Temporal as the tests share it, on about a third less CPU: one thread, fewer garbage collections, no flushes to disk,
# and caches reloaded at a cluster's pace. It runs in HOME/server, and shared-server.ts makes the link HOME/temporal.
export GOMAXPROCS=1 GOGC=400
exec ../temporal "$@" --sqlite-pragma synchronous=OFF \
  --dynamic-config-value 'system.namespaceCacheRefreshInterval="2s"' \
  --dynamic-config-value system.forceSearchAttributesCacheRefreshOnRead=false
