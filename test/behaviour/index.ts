import { calls } from './calls.ts'
import { messages } from './messages.ts'
import { topics } from './topics.ts'
import { values } from './values.ts'
import { variables } from './variables.ts'

export const suite = { ...calls, ...values, ...topics, ...variables, ...messages }
