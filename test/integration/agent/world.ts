import { useAgents } from './fixture.ts';

export const agents = useAgents();
export const { harness } = agents;
