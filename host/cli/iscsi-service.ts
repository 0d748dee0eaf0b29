import type { Service } from './service.js';
export const iscsiService: Service = { addOptions: () => undefined, start: async () => undefined };
