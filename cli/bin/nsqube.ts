#!/usr/bin/env node
import { Command } from 'commander';
import { NSQUBE_VERSION } from '../../daemons/common/version.js';
import { devCommand } from '../dev/command.js';
import { inspectCommand } from '../inspect-command.js';
import { operatorCommand } from '../operator-command.js';
import { daemonPath } from '../daemon-path.js';
import { toolCommands } from '../tools/commands.js';

const program = new Command('nsqube')
  .description('NSQ for Kubernetes')
  .version(NSQUBE_VERSION)
  .addCommand(devCommand())
  .addCommand(operatorCommand())
  .addCommand(inspectCommand())
  .command('nsqd', 'run a message daemon', { executableFile: daemonPath('nsqd') })
  .command('nsqlookupd', 'run a discovery daemon', { executableFile: daemonPath('nsqlookupd') })
  .command('nsqadmin', 'run the web UI', { executableFile: daemonPath('nsqadmin') });
for (const command of toolCommands()) program.addCommand(command);
await program.parseAsync();
