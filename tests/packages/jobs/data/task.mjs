import ms from "ms";
export default (text) => ms(text);
