package sparksketch

import java.lang.Long.numberOfTrailingZeros
import java.util.Arrays

/** Golomb-Rice coding of bitmaps, each a whole number of words. rice.py draws the layout. */
private[sparksketch] object Rice {
  private final class Plan(counts: Array[Int], rows: Int) {
    val words: Int = math.max(1, rows >> 6)
    var remainderBits, total, mostBits = 0
    for (level <- counts.indices) {
      remainderBits += rare(level) * width(level)
      total += rare(level)
      if (rare(level) > 0) mostBits += rare(level) * (width(level) + 1) + (rows >> width(level))
    }

    def rare(level: Int): Int = math.min(counts(level), rows - counts(level))

    def width(level: Int): Int =
      if (rare(level) == 0) 0
      else 31 - Integer.numberOfLeadingZeros((2 * rows - rare(level)) / (2 * rare(level)))

    /** The word that makes the rarer bits ones. */
    def flip(level: Int): Long = if (2 * counts(level) > rows) -1L >>> (64 - math.min(rows, 64)) else 0
  }

  def write(out: Writer, table: Array[Long], counts: Array[Int], rows: Int): Unit = {
    counts.foreach(out.count)
    val plan = new Plan(counts, rows)
    val bits = new Array[Long](plan.mostBits / 64 + 2)
    var remainderAt = 0
    var quotientAt = plan.remainderBits
    var level = 0
    while (level < counts.length) {
      val width = plan.width(level)
      val flip = plan.flip(level)
      var next, i = 0
      while (i < plan.words) {
        var word = table(level * plan.words + i) ^ flip
        while (word != 0) {
          val gap = 64 * i + numberOfTrailingZeros(word) - next
          val remainder = (gap & ((1 << width) - 1)).toLong
          bits(remainderAt >> 6) |= remainder << remainderAt
          bits((remainderAt >> 6) + 1) |= remainder >>> 1 >>> ~remainderAt
          remainderAt += width
          quotientAt += gap >> width
          bits(quotientAt >> 6) |= 1L << quotientAt
          quotientAt += 1
          next += gap + 1
          word &= word - 1
        }
        i += 1
      }
      level += 1
    }
    val end = out.size + (quotientAt + 7) / 8
    out.words(bits)
    out.size = end
  }

  /** Takes all the bytes that remain. */
  def read(in: Reader, levels: Int, rows: Int): Array[Long] = {
    val counts = new Array[Int](levels)
    for (level <- 0 until levels) counts(level) = in.count(rows)
    val plan = new Plan(counts, rows)
    val size = in.remaining
    in.need((plan.total + plan.remainderBits + 7L) / 8)
    Codec.require(size <= levels * rows, "bytes follow its end")
    Codec.require(levels.toLong * rows / 8 <= 32768 + 256L * size, "its bitmaps are too empty to be real")
    val bits = new Reader(Arrays.copyOf(in.raw(size.toLong), size + 16)).words(size / 8 + 2)
    val table = new Array[Long](levels * plan.words)

    var remainderAt = 0
    var quotientAt = plan.remainderBits
    var stopsAt = quotientAt >> 6
    var stops = bits(stopsAt) & (-1L << quotientAt) // the ones that end quotients, in this word
    var level = 0
    while (level < levels) {
      val width = plan.width(level)
      val start = level * plan.words
      Arrays.fill(table, start, start + plan.words, plan.flip(level))
      var left = plan.rare(level)
      var row = -1L
      while (left > 0) {
        while (stops == 0) {
          stopsAt += 1
          Codec.require(stopsAt < bits.length, "its bitmaps do not match their counts")
          stops = bits(stopsAt)
        }
        val stop = 64 * stopsAt + numberOfTrailingZeros(stops)
        stops &= stops - 1
        row += ((stop - quotientAt).toLong << width) + 1
        quotientAt = stop + 1
        if (width > 0) {
          val at = remainderAt >> 6
          row += (bits(at) >>> remainderAt | bits(at + 1) << 1 << ~remainderAt) & ((1 << width) - 1)
          remainderAt += width
        }
        Codec.require(row < rows, "a bit is outside its bitmap")
        table(start + (row >> 6).toInt) ^= 1L << row
        left -= 1
      }
      level += 1
    }
    Codec.require(stops == 0 && (quotientAt + 7) / 8 == size, "bytes follow its end")
    table
  }
}
