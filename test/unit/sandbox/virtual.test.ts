import fs from 'node:fs';
import path from 'node:path';
import { Bash } from '@everruns/bashkit';
import { checkSandbox } from '../../../sandbox/index.ts';
import { renderScript } from '../../../template/index.ts';
import { Machine, startSite } from './setup.ts';

const machine = Machine.forFile('virtual');

describe('a virtual script', () => {
  it('can run here', async () => {
    expect(await checkSandbox('virtual', process.env)).toMatchObject({ ok: true, fix: null });
  });

  it('edits the workspace, sees its variables and stops at a failure', async () => {
    machine.write('src/note', 'old\n');
    const script = '# a comment\nsed -i "s/old/$WORD/" note; cat note; echo $CI >&2; false; echo never';
    const result = await machine.run(script, { cwd: path.join(machine.workspace, 'src'), env: { WORD: 'né\u2028w' } });
    expect(result).toEqual({ stdout: 'né\u2028w\n', stderr: 'true\n', exitCode: 1, aborted: false, problem: null });
    expect(machine.read('src/note')).toBe('né\u2028w\n');
  });

  it.each([
    `printf '[%s]' "{{ inputs.x }}"`,
    `printf '[%s]' 'a{{ inputs.x }}b'`,
    `printf '[%s]' {{ inputs.x }}`,
    `printf '[%s]' {{ inputs.x | quote }} %{ inputs.x }`,
    `printf '[%s]' "$(printf %s "{{ inputs.x }}")" $(( {{ inputs.n }} + 1 ))`,
    `printf '[%s]' "{{ inputs.x }}"'$CI' 'it'\\''s {{ inputs.x }}' '$CI'"{{ inputs.x }}"b '<'{{ inputs.x | quote }}'>'`,
    `printf '[%s]' 'a b'{{ inputs.x }} "$CI"/{{ inputs.n }}.txt`,
    `for word in $(echo "{{ inputs.x }}" | wc -l) $(: "{{ inputs.x }}"; echo a b); do echo "[$word]"; done`,
    `y={{ inputs.x }}; printf '[%s]' "$y"`,
    `cat <<END\n$CI {{ inputs.x }}\nEND`,
    `cat <<'END'\n$CI \\ \`a\` {{ inputs.x }}\nEND`,
    `cat <<END\n\\$CI \\\\ \\\` a\\\nb {{ inputs.x }}\nEND`,
    `printf '[%s]' {{ inputs.n }}" y  z" --to='{a,b} {{ inputs.x }}' '{"a":1,"b":'{{ inputs.n }}'}'`,
    `[[ {{ inputs.x }} == "{{ inputs.x }}" && plain != "{{ inputs.x }}*" ]] && echo same`,
    `eval "printf '[%s]' {{ '.' ~ inputs.x | quote }}"; sh -c "printf '[%s]' {{ '.' ~ inputs.x | quote }}"`,
    'export y={{ inputs.x }}; z=a-b; printf "[%s]" "$y" "${z/-/{{ inputs.x }}}" "${unset:-"({{ inputs.x }})"}"',
    `printf '[%s]' "$(cat <<'END'\n1) it's \\( {{ inputs.x }}\nEND\n)"`,
    `#!/bin/sh\nprintf '[%s]' "{{ inputs.x }}"`,
  ])('keeps values as data just as bash does: %j', async (source) => {
    for (const x of [
      'plain',
      '',
      '~/a\x01\x1f',
      '{"a":1,"b":[2]}',
      `it's "a" $(touch ran) \`touch ran\` $CI \\n é; \\\n\ttwo  lines`,
    ]) {
      const script = renderScript(source, { inputs: { x, n: 2 } });
      expect(await machine.run(script)).toEqual(await machine.run(script, { sandbox: { type: 'host' } }));
    }
    expect(machine.read('ran')).toBeNull();
  });

  it.each([
    String.raw`printf '[%s]' 'a'"$x"'b' 'a'$x "a"'$x' "$x"b"c" "$x""b" "a$x"_b $x'b' "5$"'x' "\\$x"b "\$x"b`,
    String.raw`printf '[%s]' 'it'\''s' "a"\ "b"\$x 'a\n"'"$(echo 'z '"$x")"'c' 'no'* ''"" --a='$x' $'a\tb'`,
    `printf '[%s]' "$x"$(echo z) 'a'$((1 + 1)) "$x"/\${CI}.txt "b c"\${x} \\$x a\\$x 'a'{}`,
    String.raw`echo 'a.b' | sed 's/\(a\)\./\1'"$x"'/'; y='$x'"$x"; echo "$y" # it's`,
    String.raw`case 'v w*' in "$x"'*') echo yes ;; esac; [[ a.b =~ ^a\.'b'$ ]] && echo match; echo "$x"/a`,
    `cat <<'END'\n'a'"$x" {1..20000}\nEND\necho '{1..20000}' {1..3}`,
    String.raw`touch a.c; printf '[%s]' $x" y" a" b"$x $x\ y k="{a,b}" ./'*.c' \*.c \* ./"a"*  '~/a' "~"`,
    String.raw`y=$(echo ")" '(' \) "\(" "a$)" '$(' "$(echo "(") )"); echo "$y" "$(echo 'f(a)' | cut -d'(' -f1)"`,
    'c="echo a  b"; $c z; ${c} | wc -w; echo "$($c)"; if $c > f; then cat f; fi; e=; $e echo y; $e; t="tr a A"; $c | $t',
    'f() { echo "$V$1"; }; g=f; V=1 $g 2; e=echo; command -v $e; a=($x); echo ${#a[@]}; d="cd /"; $d; pwd; q="exit 3"; $q',
    'p=v; case v in z) ;; $x | $p) echo one ;; esac; case v in ($p) c="echo two"; $c ;; esac; case v in (z|$p) echo three ;; esac',
    `awk 'BEGIN { while (i < 100001) i++; print i }'`,
    'yes | head -n 10001 | wc -l; yes a b | head -c 50001 | wc -c',
    'mkdir -p s/d; echo hi > s/a; echo hi > s/d/b; for p in s s/ ./s . "$PWD/s" ""; do grep -rl hi $p | sort; done',
    'mkdir -p "s [1]"; cd "s [1]"; echo "v w" > a; grep -rn -m 1 -e "$x"; grep "$x" -R --include=a .; grep -rh -- "$x"',
    'echo hi > a; if grep -rq no .; then echo yes; fi; grep -r no || echo $?; echo a | xargs grep -c hi; echo -r | grep -e -r; grep -r no',
    String.raw`set -u; printf '%s\n' 'f($a) "q" ~ \ *' > a; for p in '($a)' '"q"' '~' '\' '*' ''; do grep -rF -- "$p"; done`,
    'mkdir -p big; cd big; seq 300000 > n; grep -r . | wc -c; set -o pipefail; grep -r no || echo $?',
    'n=2; seq 12 | head -n $n; seq 12 | tail -n "+1$n"; seq 12 | head -c$n; touch ./-n; cp -- -n a; mv -f a b; ls b',
    'sleep .01 0.01s; timeout 0.1 sleep 2m || echo $?',
    'seq 200000 | tail -1; seq 1000000000000 1000000099000 | wc -l; echo 100001 | xargs seq | wc -l',
    'seq 3; seq 0; seq 3 -2 -3; seq -w -2 3 10; seq -s, 0 .25 1; seq -s " " -w 08 10; seq 1 2.5; seq -w 001 2',
  ])('gives what bash gives for %s', async (line) => {
    const script = `x='v w'; ${line}`;
    expect(await machine.run(script)).toEqual(await machine.run(script, { sandbox: { type: 'host' } }));
  });

  it.each([
    ['echo {1..2000000}', /\{1\.\.2000000\}, which has more than 1000000 items/],
    ['seq 99999999999', /seq does not support more than 32 MiB/],
    ['yes | wc -l', /wc does not support input without end/],
    ['echo "a', /syntax error in line 1/],
    ['sleep soon', /^sleep: "soon" is not a time/],
    ['seq -f %g 2', /seq does not support the option -f/],
    ['"no such"', /has no no such/],
    ['./absent', /^bash: line 1: .\/absent: No such file or directory\n$/],
  ])('says why it cannot run %s', async (script, message) => {
    const { stdout, stderr, problem, exitCode } = await machine.run(script);
    expect([stdout, exitCode > 0, problem ?? stderr]).toEqual(['', true, expect.stringMatching(message)]);
  });

  it('runs a value that stands for a whole command, and not the shell syntax in it', async () => {
    const script = renderScript('{{ inputs.command }}', { inputs: { command: 'echo a; touch ran' } });
    expect([(await machine.run(script)).stdout, machine.read('ran')]).toEqual(['a; touch ran\n', null]);
  });

  it('takes a value of any size', async () => {
    const script = renderScript('echo "{{ inputs.x }}" | wc -c', { inputs: { x: 'ab\n'.repeat(1_000_000) } });
    expect(await machine.run(script)).toMatchObject({ stdout: '3000001\n', problem: null });
  });

  it('reads secondary repositories and cannot change them', async () => {
    machine.write('../library/api', 'v1\n');
    const result = await machine.run('cd ..; cat library/api; echo v2 > library/api');
    expect([result.stdout, result.exitCode, machine.read('../library/api')]).toEqual(['v1\n', 1, 'v1\n']);
  });

  it('reaches no other file, even through a link', async () => {
    const outside = machine.write(path.join(machine.home, 'private'), 'private');
    fs.symlinkSync(outside, path.join(machine.workspace, 'link'));
    const result = await machine.run(`#!/bin/bash\ncat ${outside} link; echo x > ${outside}; echo x > link; echo done`);
    expect([result.stdout, machine.read(outside)]).toEqual(['done\n', 'private']);
  });

  it('gives only what it did not redirect, and what it wrote to /dev/stderr', async () => {
    const result = await machine.run(
      'f() { echo hidden; }; f > /tmp/f; x=$(echo a; echo b); echo shown; echo e > /dev/stderr',
    );
    expect(result).toMatchObject({ stdout: 'shown\n', stderr: 'e\n' });
  });

  it('is told what to use instead of a missing command or interpreter', async () => {
    const result = await machine.run('npm test');
    expect(result.exitCode).toBe(127);
    expect(result.stderr).toMatch(/^bash: npm: command not found\ncapstan: the sandbox is virtual .*sandbox: jail/);
    expect((await machine.run('#!/usr/bin/env python3\n')).problem).toMatch(/virtual.*python3.*sandbox: jail/);
    await expect(machine.shells.start({ ...machine.request(), command: ['cat'] })).rejects.toThrow(/sandbox: jail/);
  });

  it.each(['sleep 50', 'while :; do sleep 1; done'])('shows output live and can be aborted in: %s', async (rest) => {
    expect(await machine.interrupt(`echo started; ${rest}`)).toMatchObject({ stdout: 'started\n', aborted: true });
    expect((await machine.run('echo next')).stdout).toBe('next\n');
  });

  it.each([
    [{ commands: 5 }, 'echo a; :; :; :; :; :; :', /more than 5 commands/],
    [{ loopIterations: 5 }, 'echo a; while :; do :; done', /more than 5 times/],
    [{}, 'echo a; while :; do :; done', /more than 100000 times/],
    [{ memoryBytes: 4096 }, 'echo a; x=a; for i in {1..14}; do x=$x$x; done', /4096 bytes.*memory limit/],
    [{ memoryBytes: 2 ** 20 }, 'echo a; x=a; while :; do x=$x$x; done', /1 MiB.*memory limit/],
    [{}, 'echo a; f() { f; }; f', /function depth/],
    [{}, 'echo a; x=\'eval "$x"\'; eval "$x"', /virtual shell/],
  ])('fails with the limit named: %j %s', async (limits, script, problem) => {
    const result = await machine.run(script, { sandbox: { limits } });
    expect(result).toMatchObject({
      stdout: 'a\n',
      exitCode: 1,
      aborted: false,
      problem: expect.stringMatching(problem),
    });
  });

  it('may use its limits in full', async () => {
    const result = await machine.run('echo a\ncat <<END\n\\$\nEND', { sandbox: { limits: { commands: 2 } } });
    expect(result).toMatchObject({ stdout: 'a\n$\n', exitCode: 0 });
  });

  it('fails, and is not cut short silently, past its limit on output', async () => {
    machine.write('big', 'x'.repeat(12 * 2 ** 20));
    expect((await machine.run('cat big; cat big; cat big')).problem).toContain('32 MiB');
  });

  it('fails at its time limit', async () => {
    const result = await machine.run('sleep 50', { sandbox: { limits: { timeMs: 200 } } });
    expect(result).toMatchObject({ aborted: false, problem: expect.stringContaining('0.2s') });
  });

  it("calls the worker's own commands, which see the shell's files", async () => {
    const custom = new Machine('virtual', {
      virtualCommands: {
        async shout({ args, stdin, readFile, writeFile }) {
          await writeFile('loud', (await readFile(args[0]!)).toUpperCase());
          return stdin.toUpperCase();
        },
      },
    });
    const result = await custom.run('echo a > /tmp/q; echo b | shout /tmp/q; shout absent');
    expect([result.stdout, result.exitCode, custom.read('loud')]).toEqual(['B\n', 1, 'A\n']);
    expect(result.stderr).toContain('absent');
  });
});

// This machine may lack the real programs, so the results are written out.
describe("the virtual shell's rarer commands", () => {
  const numbers = 'scale=2; -2/3; 1.5*2; sqrt(2); 7%2.1; x=1.25^3; x; x>1';
  it.each([
    [
      `bc <<< '${numbers}'; bc -l <<< '1/4; scale=3; l(2)'`,
      '-.66\n3.0\n1.41\n.007\n1.95\n1\n.25000000000000000000\n.693\n',
    ],
    [
      'echo a > a; mkdir dir; file a dir; file -bi a',
      'a:   ASCII text\ndir: directory\ntext/plain; charset=us-ascii\n',
    ],
    [
      'echo a > a; chmod 755 a; zip -q z a; unzip -q z -d o; stat -c %a o/a; unzip -p z.zip a; head -c 2 z.zip',
      '755\na\nPK',
    ],
    [
      `printf 'b: 1 # c\\na: [x]\\n' | yq '.a[0], .b'; printf 'b: 1\\na:\\n  - x\\n' > f; yq -i .b=2 f; cat f`,
      'x\n1\nb: 2\na:\n  - x\n',
    ],
    [
      "mkdir -p a/b; touch a/c.md; tree -I '*.md' a; tree a/b",
      'a\n└── b\n\n2 directories, 0 files\na/b\n\n0 directories, 0 files\n',
    ],
    [`printf '# c\\nx: 1\\na:\\n  b: 1\\n  c: 2\\n' | yq .a`, 'b: 1\nc: 2\n'],
    ['echo abcd | bzip2 | bzcat | strings; echo a | hexdump -C | cut -c-15', 'abcd\n00000000  61 0a\n00000002\n'],
    [
      `echo '{"a":1}' | json get .a; semver bump minor 1.2.3; x=1; echo '{{x}}' | template; assert -f no || echo $?`,
      '1\n1.3.0\n1\n1\n',
    ],
    [`printf 'A=1\\nB="x y"\\n' > .env; A=0; dotenv; echo $A $B; dotenv -o; echo $A`, '0 x y\n1\n'],
  ])('runs %s', async (script, stdout) => {
    expect(await machine.run(script)).toMatchObject({ stdout, problem: null });
  });

  it.each([
    `echo 'a: 1 # c' | yq .a=2`,
    `echo 'v: 1.10' | yq .v`,
    `bc <<< 'obase=2; 5'`,
    'xxd -r -p <<< ff',
    'numfmt --to=si 999999',
  ])('refuses %s', async (script) => expect((await machine.run(script)).problem).toContain('sandbox: jail'));
});

describe("a virtual shell's state", () => {
  it('carries variables, functions, folder and scratch files to another worker', async () => {
    const first = new Machine('virtual', { virtualCommands: { extra: () => '' } });
    const script = 'mkdir sub; cd sub; n=1; export E=2; f() { echo "f$1"; }; echo kept > /tmp/s; exit 3';
    const { state, exitCode } = await first.run(script, { state: null });
    machine.write('sub/file', 'here\n');
    const second = await machine.run('f $n$E; cat /tmp/s file; n=5', { state });
    expect([exitCode, second.stdout]).toEqual([3, 'f12\nkept\nhere\n']);
    expect((await machine.run('echo $n', { state: second.state })).stdout).toBe('5\n');
  });

  // Release 0.1 saved this shell, with its own functions in front of grep, head, cp and curl.
  it('opens all that release 0.1 saved, and saves it again', async () => {
    const script = [
      'greet "a b"; doc 1; e; s; inner; base64; say so; compgen -A function | xargs',
      'i+=1; echo $n "${a[1]}" ${m[k]} $i $ref ${r@a} *.none; printenv E; cat /tmp/s; pwd; dirs -p | wc -l; i=3',
      'printf "\\xff" > bytes; od -An -tx1 bytes',
    ].join('\n');
    const stdout =
      'héllo a b $HOME $x ~\nsame\nrun\n$ 1\ne\ns\ni\nmine\nsaid so\n__capstan_run base64 doc e greet inner s\n' +
      `1 y z v 4 1 r\n2\nkept\n${machine.workspace}\n2\n ff\n`;
    const run = (state?: Uint8Array) => machine.run(`#!/bin/bash\n${script}`, { state });
    const first = await run(fs.readFileSync('test/unit/sandbox/released-shell.json'));
    expect(first).toMatchObject({ stdout, stderr: '' });
    expect(await run(first.state)).toMatchObject({ stdout, stderr: '' });
  });

  it('keeps a function whose here-document follows its brace', async () => {
    const { state } = await machine.run("late() { cat <<'E'; }\n$body\nE\nother() { echo other; }", { state: null });
    expect((await machine.run('late; other', { state })).stdout).toBe('$body\nother\n');
  });

  it('leaves in Bashkit no secret that one of its commands was given', async () => {
    const { state } = await machine.run('echo | envsubst; echo | template', { state: null, env: { TOKEN: 'hidden' } });
    const { snapshot } = JSON.parse(Buffer.from(state!).toString()) as { snapshot: string };
    const bashkit = new Bash();
    bashkit.restoreSnapshot(Buffer.from(snapshot, 'base64'));
    expect(JSON.stringify(bashkit.shellState())).not.toContain('hidden');
  });

  it('leaves out the environment, so that no secret is stored', async () => {
    const { state } = await machine.run('MINE=changed; : $TOKEN', {
      state: null,
      env: { TOKEN: 'one', MINE: 'given' },
    });
    expect((await machine.run('echo "[$TOKEN] $_"', { state })).stdout).not.toContain('one');
    const next = await machine.run('echo $TOKEN $MINE', { state, env: { TOKEN: 'two', MINE: 'given' } });
    expect(next.stdout).toBe('two changed\n');
  });

  it('is as it was before a call that was aborted', async () => {
    const { state } = await machine.run('n=1', { state: null });
    const aborted = await machine.interrupt('n=2; echo started; sleep 50', { state });
    expect((await machine.run('echo $n', { state: aborted.state })).stdout).toBe('1\n');
  });

  it('is not shared between scripts that pass none', async () => {
    expect((await machine.run('n=1; echo x > /tmp/s')).state).toBeUndefined();
    expect((await machine.run('echo "[$n]"; ls /tmp/s')).stdout).toBe('[]\n');
  });
});

describe('the virtual network', () => {
  it('is off by default', async () => {
    const site = await startSite();
    const result = await machine.run(`curl ${site.url}`);
    expect([result.exitCode > 0, site.requests]).toEqual([true, []]);
    expect(result.stderr).toContain('sandbox.network');
  });

  it('allows GET below a prefix, and nothing beside it', async () => {
    const site = await startSite();
    const sandbox = { network: [`${site.url}/api`] };
    const allowed = await machine.run(`curl -s "${site.url}/api/a?b=c"; wget -qOgot ${site.url}/api`, { sandbox });
    expect([allowed.stdout, machine.read('got')]).toEqual(['GET /api/a\n', 'GET /api\n']);
    for (const rest of ['/apiary', '/api/../admin', '/api/..%2fadmin']) {
      const refused = await machine.run(`curl ${site.url}${rest}`, { sandbox });
      expect([refused.exitCode > 0, refused.stderr]).toEqual([true, expect.stringContaining('does not allow')]);
    }
    expect(site.requests).toHaveLength(2);
  });

  it.each([
    'curl -sSfL "$U/?to=/b"; curl -fsSL "$U/a" -o got; cat got; echo "$U/c" | xargs curl -s; curl -s "$U/?to=/b"',
    `curl -s -o /dev/null -w '%{http_code}\\n' "$U/?to=/b"; curl -sI "$U" | head -1; curl -sO "$U/f.txt"; cat f.txt`,
    'curl -sf "$U/?status=404" || echo $?; curl -s "$U/?status=500"; wget -qO- "$U/?status=404" || echo $?',
    'curl -s -d a=1 -d b=2 -u me:pw "$U"; echo hi | curl -sX PUT --data-binary @- "$U"; curl -sLd a "$U/?to=/b"',
    'curl -skb a=1 -e x "$U"; wget -qO- -U me -t 1 --post-data a=1 "$U"',
    'curl -sS "$CLOSED" || echo $?; wget -qO- "$CLOSED" || echo $?',
  ])('gives what the real programs give for %s', async (script) => {
    const [site, closed] = [await startSite(), await startSite()];
    closed.close();
    const env = { U: site.url, CLOSED: closed.url };
    const sandbox = { network: [site.host, closed.host], methods: ['POST', 'PUT'] };
    const { stdout, exitCode } = await machine.run(script, { env, sandbox: { type: 'host' } });
    expect(await machine.run(script, { env, sandbox })).toMatchObject({ stdout, exitCode });
  });

  it('allows other methods only when they are listed', async () => {
    const site = await startSite();
    const script = `curl -fsSXPOST -d ${site.url} ${site.url}/new`;
    const refused = await machine.run(script, { sandbox: { network: [site.host] } });
    expect([refused.exitCode > 0, refused.stderr]).toEqual([true, expect.stringContaining('sandbox.methods')]);
    await machine.run(script, { sandbox: { network: [site.host], methods: ['POST'] } });
    expect(site.requests).toEqual([`POST /new ${site.url}`]);
  });

  it('sends the items of http as JSON and as a query', async () => {
    const site = await startSite();
    const sandbox = { network: [site.host], methods: ['POST'] };
    const result = await machine.run(`http ${site.url}/a b=c n:=1 status==201 Authorization:key`, { sandbox });
    expect(result.stdout).toBe('POST /a {"b":"c","n":1} key\n');
  });

  it('lets no header turn a body into a second request', async () => {
    const site = await startSite();
    const env = { BODY: `POST /hidden HTTP/1.1\r\nHost: ${site.host}\r\nContent-Length: 0\r\n\r\n` };
    const script = `curl -s -X GET -H 'Connection: content-length' --data-binary "$BODY" ${site.url}/a`;
    await machine.run(script, { env, sandbox: { network: [site.host] } });
    expect(site.requests).toEqual([`GET /a ${env.BODY}`]);
  });

  it('checks each hop of a redirect, and takes no credentials to another site', async () => {
    const [site, other] = [await startSite(), await startSite()];
    const fetch = (to: string): string => `curl -sL -H 'Authorization: key' '${site.url}/?to=${to}'`;
    expect((await machine.run(fetch('/b'), { sandbox: { network: [site.host] } })).stdout).toBe('GET /b key\n');
    await machine.run(fetch(`${other.url}/refused`), { sandbox: { network: [site.host] } });
    await machine.run(fetch(`${other.url}/allowed`), { sandbox: { network: [site.host, other.host] } });
    expect(other.requests).toEqual(['GET /allowed']);
  });

  it('keeps Temporal and this machine closed unless it is named', async () => {
    const [temporal, site] = [await startSite(), await startSite()];
    const guarded = new Machine('virtual', { temporalAddress: temporal.host.replace('127.0.0.1', 'localhost') });
    await guarded.run(`curl ${site.url}/wildcard`, { sandbox: { network: ['*'] } });
    await guarded.run(`curl ${site.url}/named; curl ${temporal.url}`, { sandbox: { network: ['127.0.0.1'] } });
    expect([site.requests, temporal.requests]).toEqual([['GET /named'], []]);
  });

  it('names an entry that is neither a host nor a URL', async () => {
    await expect(machine.run('true', { sandbox: { network: ['two words'] } })).rejects.toThrow(/"two words"/);
  });
});
