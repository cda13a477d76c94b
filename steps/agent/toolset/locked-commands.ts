import type { LockedCommand } from '../../../manifest/plan.ts';
import { TOOL_NAMES } from '../../../manifest/toolboxes.ts';
import { renderScript } from '../../../template/index.ts';
import { runForAgent } from '../scripts.ts';
import { ENDING_TOOLS } from '../spec.ts';
import { parameters, type AgentSession, type Tool, type ToolSource } from '../tools/tool.ts';

/** A command may have any name, and a tool may not. */
function toolName(name: string, taken: Set<string>): string {
  const plain = name.replace(/[^\w-]+/g, '_').slice(0, 56);
  let free = taken.has(plain) ? `run_${plain}` : plain;
  for (let count = 2; taken.has(free); count++) free = `${plain}_${count}`;
  taken.add(free);
  return free;
}

export async function scriptOf(session: AgentSession, locked: LockedCommand): Promise<string> {
  if (session.plan.commands.includes(locked)) return session.renderScript(locked.command);
  // It is the run's, and sees the run's inputs rather than those of the `task` that this agent is in.
  const frame = { head: null, task: null };
  return renderScript(locked.command, await session.scope([locked.command], { script: true, frame }));
}

/** The checks that the run must pass, which only a Coding agent is given. */
export function checksOf({ step, plan, run }: AgentSession): LockedCommand[] {
  return step.agent.extends === 'coding' ? [...new Set([...run.plan.commands, ...plan.commands])] : [];
}

/** Each runs as it will at the end: at the top of the repository. */
export const lockedCommands: ToolSource = (session) => {
  const { step } = session;
  const taken = new Set([...TOOL_NAMES, ...ENDING_TOOLS, ...step.agent.tools.map(({ name }) => name)]);
  return checksOf(session).map((locked): Tool => ({
    name: toolName(locked.name, taken),
    description: `Runs the check "${locked.name}", which must pass for the run to succeed. Call it before you stop. It runs:\n${locked.command}`,
    schema: parameters({}),
    logsOutput: true,
    async run(_, context) {
      const setting = await session.shellSetting({ ...step, workingDirectory: null });
      return (await runForAgent(context, { ...setting, script: await scriptOf(session, locked) })).text;
    },
  }));
};
