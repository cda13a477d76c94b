import { payloadOf } from '../../../client/triggers/trigger-sources.ts';

test.each(['12345678901234567891', '12345678901234567892'])('the id %s keeps every digit, and so stays apart', (id) => {
  const body = Buffer.from(`{"note": "\\" ${id}", "id": ${id}, "message": ${id}}`);
  expect(payloadOf({ headers: new Headers(), body })).toEqual({ note: `" ${id}`, id, message: id });
});
