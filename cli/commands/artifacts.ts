import type { ArtifactListing } from '../../client/index.ts';
import { CapstanError } from '../../common/errors.ts';
import { withClient } from '../client.ts';
import { type Definition, type JsonFlag, runArgument } from '../options.ts';
import { printJson, report, write } from '../terminal/output.ts';
import type { Style } from '../terminal/style.ts';
import { table } from '../terminal/table.ts';
import { visible } from '../terminal/text.ts';
import { size } from '../views/format.ts';
import { contentAsJson, isText } from '../views/patch.ts';

function artifactsView(artifacts: ArtifactListing[], style: Style): string[] {
  if (artifacts.length === 0) return ['No artifacts.'];
  const rows = artifacts.map(({ id, step, media_type, bytes, name }) => [id, step, media_type, size(bytes), name]);
  return table(style, rows, { header: ['ID', 'STEP', 'TYPE', 'SIZE', 'NAME'] });
}

function print({ content, ...listing }: ArtifactListing & { content: Buffer }, flags: JsonFlag): Promise<void> {
  if (flags.json) return printJson({ ...listing, ...contentAsJson(content) });
  if (!process.stdout.isTTY) return write(content);
  if (!isText(content)) throw new CapstanError(`"${listing.name}" is ${listing.media_type}. Add "> FILE" to save it.`);
  return write(`${visible(content.toString()).trimEnd()}\n`);
}

function artifacts(run: string, id: string | undefined, flags: JsonFlag): Promise<void> {
  return withClient(async (capstan) =>
    id === undefined
      ? report(flags, await capstan.artifacts(run), artifactsView)
      : print(await capstan.artifact(run, id), flags),
  );
}

export const artifactsCommand: Definition = {
  summary: "List a run's artifacts, or print one",
  examples: ['artifacts last', 'artifacts last "Release notes" > notes.md'],
  define: (command) =>
    command.addArgument(runArgument()).argument('[id]', "an artifact's id or name").action(artifacts),
};
