import os from 'node:os';

// Tests connect to Temporal on loopback themselves, and gRPC would send that through a developer's proxy.
process.env.no_grpc_proxy = '127.0.0.1';

export default {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2023', parser: { syntax: 'typescript' } } }] },
  testTimeout: 120_000,
  globalSetup: '<rootDir>/test/support/global-setup.js',
  globalTeardown: '<rootDir>/test/support/global-teardown.js',
  testSequencer: '<rootDir>/test/support/sequencer.js',
  // Much of a test's time goes to waiting for other processes.
  maxWorkers: Math.min(os.availableParallelism() + 2, 8),
  // A worker keeps the modules of every file that it has run, and the larger a process is, the more it costs to fork.
  workerIdleMemoryLimit: '150MB',
};
