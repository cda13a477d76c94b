export { checkValue, inferSchema } from './check-value.ts';
export { parseData, parseValues } from './resolve-inputs.ts';
export { toMermaid } from './mermaid.ts';
export type * from './plan.ts';
export { formatProblem, ManifestError, type Problem } from './problems.ts';
export { type GivenInputs, resolveInputs } from './resolve-inputs.ts';
export { bodySignature, describeDifference, signatures, stepSignature } from './signatures.ts';
export { templatesIn } from './steps.ts';
export { allSteps, bodyOf, callsModel, childrenOf, outputInTemplates, stepAt } from './steps.ts';
