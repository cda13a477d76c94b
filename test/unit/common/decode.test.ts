import iconv from 'iconv-lite';
import { decodeText, encodingProblem } from '../../../common/decode.ts';

test.each([
  'café',
  'Größe: 5 €, ÄRGER für Müller',
  'À côté de l’été, « ça » coûte £5 – déjà…',
  '¿Qué año? ¡Sí! AÇÃO e informação',
  'it’s “quoted” at 20°C ±2, © Acme™',
  'hyvää päivää, smørrebrød på øen',
  'Þórður býr í Ísafirði',
  'très bien, où est la crème',
  'è così, però più',
  'São João põe',
  'naïve señor at the café',
  'blåbær',
])('Windows-1252 is read: %s', (text) => {
  const bytes = iconv.encode(`say: ${text}\n`, 'windows-1252');
  expect([encodingProblem(bytes), decodeText(bytes)]).toEqual([undefined, `say: ${text}\n`]);
});

test.each([
  ['shift_jis', ['温度', 'テスト', '表示', '30度', 'こんにちは世界', '日本語']],
  ['gbk', ['温度', '你好世界', '中', '修复API错误', '把a改成b']],
  ['big5', ['溫度', '你好', '測試']],
  ['euc-jp', ['温度', 'テスト']],
  ['euc-kr', ['안녕하세요', '값']],
  ['windows-1251', ['Привет', 'да', 'файл в папке']],
  ['windows-1253', ['Καλημέρα']],
  [
    'windows-1250',
    [
      'zažluť přečíst soubor',
      'zażółć gęślą jaźń',
      'čas',
      'děkuji',
      'dzień',
      'első lépés',
      'fără erori',
      'četiri riječi',
    ],
  ],
  ['windows-1254', ['dosyayı güncelle', 'değişiklik', 'başla', 'çalışıyor', 'dosya adı']],
])('%s is not taken for Windows-1252', (encoding, texts) => {
  for (const text of texts)
    expect([text, encodingProblem(iconv.encode(`a: b\nsay: ${text}\n`, encoding))]).toEqual([
      text,
      expect.stringMatching(/is not UTF-8 \(see line 2\).*Save it as UTF-8/),
    ]);
});
