// A `capstan ui` on a home and a repository of its own.
import { Capstan } from '../../../client/index.ts';
import { Shell, until, type Job } from '../../support/shell.ts';

export class Ui extends Shell {
  capstan!: Capstan;
  server!: Job;
  /** As printed, with the token. */
  url!: URL;

  async up(env: NodeJS.ProcessEnv = {}): Promise<void> {
    Object.assign(this.env, env);
    await this.shareServer();
    this.capstan = await Capstan.open({ env: this.env, cwd: this.repo });
    this.server = this.start(['ui', '--port', '0']);
    await until(() => this.server.stdout.endsWith('\n') || this.server.code !== undefined);
    if (this.server.code !== undefined) throw new Error(`capstan ui exited: ${this.server.stderr}`);
    this.url = new URL(this.server.stdout);
  }

  /** A GET, or with a body a POST. */
  send(path: string, body?: unknown): Promise<Response> {
    const headers = { Authorization: `Bearer ${this.url.searchParams.get('token')}` };
    const init = body === undefined ? {} : { method: 'POST', body: JSON.stringify(body) };
    return fetch(`${this.url.origin}/api${path}`, { headers, ...init });
  }

  async api<T>(path: string, body?: unknown): Promise<T> {
    const response = await this.send(path, body);
    if (!response.ok) throw new Error(`${path} answered ${response.status}: ${await response.text()}`);
    return response.json() as Promise<T>;
  }

  /** Starts a run and has the server host it. Gives its id. */
  async begin(manifest: unknown): Promise<string> {
    const id = await this.capstan.start({ manifest: this.file(manifest) });
    await this.api(`/runs/${id}/take-over`, {});
    return id;
  }

  override async close(): Promise<void> {
    await this.capstan?.close();
    await super.close();
  }
}
