import { toolNames } from '../../../mcp/protocol.ts';

test('tools get names that are legal and distinct, and keep their own where they can', () => {
  const tools = ['a echo', 'a shell', 'a find', 'b find', 'b x.y', 'b x/y', '1 2fa', `b ${'n'.repeat(70)}`, 'b a_find'];
  const pairs = tools.map((text) => text.split(' ')).map(([server, tool]) => ({ server: server!, tool: tool! }));
  const names = toolNames(pairs, ['shell']);
  expect([names[0], names[1], names[3], names[6]]).toEqual(['echo', 'a_shell', 'b_find', '_1_2fa']);
  expect(new Set(names).size).toBe(tools.length);
  for (const name of names) expect(name).toMatch(/^[A-Za-z_][\w-]{0,63}$/);
});
