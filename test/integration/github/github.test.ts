// One file to jest, so that all these cases share a server, a worker and the stand-in.
import './access.cases.ts';
import './tools.cases.ts';
import './pull-request.cases.ts';
