import test from 'tape'
import { interruptEverywhere } from './interruptions.js'

test('a rotation survives a reload at any step', (t) => interruptEverywhere(t, 'reload'))
