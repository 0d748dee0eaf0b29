import type { Service } from './service.js';
export const boardService: Service = { addOptions: () => undefined, start: async () => undefined };
