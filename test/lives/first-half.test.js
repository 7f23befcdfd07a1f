import { testLives } from './histories.js'

testLives(1, 100)
