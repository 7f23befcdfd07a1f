import { testLives } from './histories.js'

testLives(101, 200)
