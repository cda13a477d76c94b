import { createContext, use } from 'react';
import type { Permissions } from '../../api.ts';

/** Undefined until the server has said. */
export const PermissionsContext = createContext<Permissions | undefined>(undefined);

/** Only decides which controls are shown. The server does the refusing. */
export const useCanAct = (): boolean => use(PermissionsContext)?.can_act ?? false;
