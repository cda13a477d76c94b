#!/usr/bin/env node
import { exitWhenFlushed, reportError, watchStreams } from './exit.ts';
import { runProgram } from './program.ts';
import { watchSignals } from './signals.ts';

watchStreams();
watchSignals();
await runProgram(process.argv.slice(2)).catch(reportError);
await exitWhenFlushed();
