import { fieldsOf, type FilterCall, type Filters, Float, globalsOf, numberOf, textOf } from '../values.ts';

/** JavaScript reads 100.0 as 100, so the source is asked how a literal was written. */
function hasFloat({ token }: FilterCall, operands: unknown[]): boolean {
  const before = token.input.slice(Math.max(0, token.begin - 40), token.begin);
  const isWritten = /(?<![:,]\s*-?[\d.]*)\d\.\d+\s*\|?\s*$/.test(before) || /:\s*-?\d+\.\d/.test(token.getText());
  return isWritten || operands.some((value) => value instanceof Float || /\.|e-/.test(textOf(value)));
}

function arithmetic(operate: (left: number, right: number, isFloat: boolean) => number): Filters[string] {
  return function (left, right) {
    const isFloat = hasFloat(this, [left, right]);
    const result = operate(numberOf(left), numberOf(right), isFloat);
    // Shopify computes in decimal, where 0.1 + 0.2 is 0.3.
    return isFloat ? new Float(Number(result.toPrecision(15))) : result;
  };
}

/** The marks between thousands and before the cents, by the name in a shop's money format. */
const AMOUNTS = new Map([
  ['amount', [',', '.']],
  ['amount_no_decimals', [',']],
  ['amount_with_comma_separator', ['.', ',']],
  ['amount_no_decimals_with_comma_separator', ['.']],
  ['amount_with_apostrophe_separator', ["'", '.']],
  ['amount_with_space_separator', [' ', ',']],
  ['amount_no_decimals_with_space_separator', [' ']],
  ['amount_with_period_and_space_separator', [' ', '.']],
]);

function money(setting: string, { symbol = true, zeros = true } = {}): Filters[string] {
  return function (cents) {
    if (textOf(cents) === '') return '';
    const format = textOf(fieldsOf(globalsOf(this.context).shop)[setting]);
    const pattern = /\{\{\s*(\w+)\s*\}\}/;
    return (symbol ? format : (pattern.exec(format)?.[0] ?? '')).replace(pattern, (_, name: string) => {
      const [thousands = ',', point] = AMOUNTS.get(name) ?? [',', '.'];
      const [whole = '', fraction] = (numberOf(cents) / 100).toFixed(point ? 2 : 0).split('.');
      const ending = point && (zeros || fraction !== '00') ? point + fraction : '';
      return whole.replace(/\B(?=(\d{3})+$)/g, thousands) + ending;
    });
  };
}

const GRAMS = new Map(Object.entries({ g: 1, kg: 1000, oz: 28.349523125, lb: 453.59237 }));

export const NUMBER_FILTERS: Filters = {
  plus: arithmetic((left, right) => left + right),
  minus: arithmetic((left, right) => left - right),
  times: arithmetic((left, right) => left * right),
  // A divisor is often missing only because the shop is empty.
  divided_by: arithmetic((left, right, isFloat) => right && (isFloat ? left / right : Math.floor(left / right))),
  modulo: arithmetic((left, right) => right && ((left % right) + right) % right),
  money_amount: (cents) => (numberOf(cents) / 100).toFixed(2),
  unit_price_with_measurement(price, measurement) {
    const { reference_value: value, reference_unit: unit } = fieldsOf(measurement);
    const shown = typeof price === 'string' ? price : textOf(money('money_format').call(this, price));
    return `${shown}/${numberOf(value) > 1 ? textOf(value) : ''}${textOf(unit)}`;
  },
  money: money('money_format'),
  money_with_currency: money('money_with_currency_format'),
  money_without_currency: money('money_format', { symbol: false }),
  money_without_trailing_zeros: money('money_format', { zeros: false }),
  weight_with_unit(grams, unit = 'kg') {
    return `${Number((numberOf(grams) / (GRAMS.get(textOf(unit)) ?? 1)).toFixed(2))} ${textOf(unit)}`;
  },
};
