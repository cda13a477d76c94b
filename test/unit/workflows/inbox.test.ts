import { type Inbox, receive, takeAnswers } from '../../../workflows/inbox.ts';

const PLACE = { execution: 'first', index: 0 };
const asking = (request: string, step: string) => ({ request, step });
const [ITEM_0, ITEM_1] = [0, 1].map((index) => asking(`2-each/${index}/1-review`, 'review'));
let inbox: Inbox;
beforeEach(() => {
  inbox = { early: [], answeredSteps: [] };
});

test('an answer that comes early waits for its question, and settles only that', () => {
  receive(inbox, { approved: true, value: 1, reason: null }, PLACE, []);
  expect(takeAnswers(inbox, [ITEM_0, ITEM_1])).toEqual([[ITEM_0.request, { approved: true, value: 1 }]]);
  expect(takeAnswers(inbox, [ITEM_1])).toEqual([]);
});

test.each([
  [{ request: ITEM_1.request }, [ITEM_1.request]],
  [{ step: 'each' }, [ITEM_0.request]],
  [{ step: 'other' }, []],
])('%j picks among the open requests', (choice, requests) => {
  receive(inbox, { approved: false, ...choice }, PLACE, [ITEM_0, ITEM_1]);
  expect(takeAnswers(inbox, [ITEM_0, ITEM_1]).map(([request]) => request)).toEqual(requests);
});

test('a second click does not approve the next question unseen', () => {
  receive(inbox, { approved: true }, PLACE, [ITEM_0]);
  takeAnswers(inbox, [ITEM_0]);
  expect(receive(inbox, { approved: true }, PLACE, [])).toBe('nothing waits for it.');
  expect(takeAnswers(inbox, [ITEM_1])).toEqual([]);
});

test.each([null, 'yes', { approved: 'true' }])('%j is no answer', (signal) => {
  expect(receive(inbox, signal, PLACE, [ITEM_0])).toContain('"approved"');
  expect(inbox.early).toEqual([]);
});

test('a large value stays in the history, and the inbox stays within one payload', () => {
  receive(inbox, { approved: true, value: 'x'.repeat(10_000) }, PLACE, []);
  expect(inbox.early).toEqual([{ approved: true, sentAt: PLACE }]);
  inbox.early.push({ approved: true, request: 'x'.repeat(600_000) });
  expect(receive(inbox, { approved: true, step: 'later' }, PLACE, [])).toContain('too many');
});

test('an answer whose stored value is no hash is ignored', () => {
  expect(receive(inbox, { approved: true, stored: '..note.txt' }, PLACE, [ITEM_0])).toBe('its "stored" is not a hash.');
  expect(takeAnswers(inbox, [ITEM_0])).toEqual([]);
});
