// One file to jest, so that all these cases share a server and a worker.
import './agents.cases.ts';
import './providers.cases.ts';
import './tools.cases.ts';
import './durability.cases.ts';
