import { repositoryRequests } from '../../../runs/repositories.ts';
import { compileOrThrow } from '../../../steps/index.ts';

test('a repository that is given as OWNER/NAME is on the GitHub that GITHUB_API_URL names', () => {
  const repositories = [{ name: 'app', primary: true, provider: { type: 'github', url: 'acme/app' } }];
  const plan = compileOrThrow({ text: JSON.stringify({ repositories, steps: [{ run: 'true' }] }) });
  const envs = [{}, { GITHUB_API_URL: 'https://git.example.test/api/v3' }];
  expect(envs.map((env) => repositoryRequests(plan, {}, 'run', null, env)[0]!.location)).toEqual([
    'https://github.com/acme/app',
    'https://git.example.test/acme/app',
  ]);
});
