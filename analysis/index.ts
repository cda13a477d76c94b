export type * from './analysis.ts';
export { answerCodeFacts, CODE_FACTS_DESCRIPTION, CODE_FACTS_SCHEMA, type CodeFactsContext } from './code-facts.ts';
export { analyzeFolder, type AnalyzeOptions } from './codebase.ts';
export { Findings, type Finding } from './findings.ts';
export type { GitCommand } from './listing.ts';
export { summarize } from './overview.ts';
