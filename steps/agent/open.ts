import { resolveModel } from '../../models/config.ts';
import type { MoveWork } from '../conversation/advance.ts';
import { Conversation } from '../conversation/conversation.ts';
import { logSection } from '../conversation/transcript.ts';
import { endingSpecs } from './endings.ts';
import { hasShell, systemPrompt, taskMessage } from './instructions.ts';
import { Repositories } from './repositories.ts';
import type { AgentStep } from './spec.ts';
import { firstState, type Briefing } from './state.ts';
import { Toolset } from './toolset/index.ts';
import { serverInstructions } from './toolset/mcp.ts';

/** Renders and stores all that the agent starts with. */
export const open: MoveWork<AgentStep> = async (session, _, signal) => {
  const { step, store, masker, log } = session;
  if (step.agent.command) return { activity: 'runOutsideAgent', label: 'outside agent', conversation: null };
  // Otherwise the model would be paid to find out that its shell is refused, and might stop as if all were well.
  if (hasShell(step)) session.services.shells.checkAllowed(step.sandbox);
  const template = step.agent.model ?? session.plan.model;
  const model = template && (await session.render(template));
  const { id } = resolveModel(model, session.services.env, { fast: false });
  const repositories = await Repositories.of(session);
  const tools = [...(await Toolset.use(session, signal, (toolset) => toolset.all())), ...endingSpecs(step)];
  const toolGuidance = await serverInstructions(session, signal);
  const briefing: Briefing = {
    format: 1,
    model: model && masker.text(model),
    system: masker.text(await systemPrompt(session, repositories, { toolGuidance })),
    task: masker.text(await taskMessage(session)),
    tools: tools.map(({ name, description, schema }) => ({
      name,
      description: masker.text(description),
      schema: masker.json(schema),
    })),
  };
  const state = firstState(await store.blobs.putJson(briefing));
  const { hash } = await Conversation.start(store.blobs, [{ role: 'user', text: briefing.task }], state);
  log.line(`Model: ${id}\nTools: ${tools.map(({ name }) => name).join(', ')}\n`);
  logSection(log, 'Task', briefing.task);
  return { activity: 'askAgent', label: 'turn 1', conversation: hash, files: await session.captureFiles() };
};
