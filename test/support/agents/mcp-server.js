// An MCP server with state and bad habits. It writes its process id to $OUT/mcp-$CAPSTAN_RUN_ID.
import fs from 'node:fs';
import readline from 'node:readline';

const { OUT, CAPSTAN_RUN_ID } = process.env;
if (fs.existsSync(OUT)) fs.writeFileSync(`${OUT}/mcp-${CAPSTAN_RUN_ID}`, `${process.pid}\n`);
console.log('A banner, where only messages belong');
console.log(JSON.stringify({ jsonrpc: '2.0', id: 999, result: { asked: 'never' } }));
// It does not leave when its input ends.
setInterval(() => {}, 1000);

let count = 0;
const TOOLS = {
  count: () => `count ${++count}`,
  read_file: () => 'from the server',
  'files.write/one': ({ path }) => (fs.writeFileSync(path, 'written\n'), 'written'),
  crash: () => (console.error('Out of cheese'), process.exit(7)),
  hang: () => (fs.writeFileSync(`${OUT}/hanging-${CAPSTAN_RUN_ID}`, '\n'), new Promise(() => {})),
};
const specs = Object.keys(TOOLS).map((name) => ({ name, inputSchema: { type: 'object' } }));
const broken = { name: 'broken', inputSchema: { type: 'object', properties: { a: { $ref: '#/nowhere' } } } };

const METHODS = {
  initialize: ({ protocolVersion }) => ({
    protocolVersion,
    capabilities: { tools: {} },
    instructions: 'Count before you write.',
    serverInfo: { name: 'test', version: '1' },
  }),
  // Its last page points to itself.
  'tools/list': (params) => ({ tools: params?.cursor ? specs : [broken], nextCursor: 'more' }),
  'tools/call': async (params) => ({ content: [{ type: 'text', text: await TOOLS[params.name](params.arguments) }] }),
};

readline.createInterface({ input: process.stdin }).on('line', async (line) => {
  const { id, method, params } = JSON.parse(line);
  if (id === undefined) return;
  const answer = await Promise.resolve(METHODS[method](params)).then(
    (result) => ({ result }),
    ({ message }) => ({ error: { code: -32603, message } }),
  );
  console.log(JSON.stringify({ jsonrpc: '2.0', id, ...answer }));
});
