// Preloaded into a process, to learn its peak resident memory in KiB.
import fs from 'node:fs';

process.on('exit', () => fs.writeFileSync(process.env.BENCH_MEMORY_FILE, String(process.resourceUsage().maxRSS)));
