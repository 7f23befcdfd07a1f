export { joinLink, offerLink, type JoinedLink, type LinkOffer, type LinkOptions } from './link.js'
