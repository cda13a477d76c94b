/** Temporal allows a summary 400 bytes of JSON. */
export function clip(text: string): string {
  const characters = [...text.replace(/\s+/g, ' ')];
  return characters.length > 90 ? `${characters.slice(0, 89).join('')}…` : characters.join('');
}
