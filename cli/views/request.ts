import type { WaitingRequest } from '../../client/index.ts';
import type { Style } from '../terminal/style.ts';
import { indent, oneLine, visible } from '../terminal/text.ts';
import { clock, textOf } from './format.ts';

/** What a person is asked to approve, in full. */
export function requestView(request: WaitingRequest, style: Style): string[] {
  const left = request.deadline ? `, ${clock(Date.parse(request.deadline) - Date.now())} left` : '';
  const title = `${style.yellow('?')} ${style.bold(oneLine(request.step))} waits for feedback`;
  const message = request.message ? visible(request.message.trimEnd()).split('\n') : [];
  const value = visible(textOf(request.value).trimEnd()).split('\n');
  return [
    `${title} ${style.dim(`(request ${oneLine(request.request)}${left})`)}`,
    ...indent([...message, ...value.map((line) => `${style.dim('│')} ${line}`)]),
  ];
}
