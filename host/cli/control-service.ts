import { ServedImages, type ServingOptions } from '../config/served-images.js';
import { Bays } from '../control/bays.js';
import { announce } from '../control/discovery.js';
import { driveRoutes } from '../control/drive-routes.js';
import { ControlServer } from '../control/server.js';
import { errorMessage } from '../errors.js';
import { wholeNumber } from './parsers.js';
import type { Service } from './service.js';

export interface ControlFlags extends ServingOptions {
  readonly web?: number;
}

export const controlService: Service<ControlFlags> = {
  addOptions(command) {
    command.option('--web <port>', 'show the page on this port of loopback; 0 takes any', wholeNumber(0, 0xffff));
  },

  async start({ chain, description, routes, terminal }, flags) {
    const { web } = flags;
    const bays = new Bays(chain, description, new ServedImages(flags, chain), (message) => terminal.say(message));
    routes.push(...driveRoutes(bays));
    const server = new ControlServer(routes, (message) => terminal.warn(message));
    await server.listen(web ?? 0);
    // The computer needs its disk more than the user needs these commands.
    const withdraw = await announce({ pid: process.pid, port: server.port, token: server.gate.commandToken }).catch(
      (error: unknown) => terminal.warn(`Other commands will not find this serve. ${errorMessage(error)}`),
    );
    if (web !== undefined) terminal.say(`The page is at ${server.pageAddress}`);
    return async () => {
      await withdraw?.();
      await server.close();
      await bays.close();
    };
  },
};
