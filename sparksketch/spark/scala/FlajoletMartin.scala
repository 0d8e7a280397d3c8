package sparksketch

import java.lang.Long.{bitCount, numberOfTrailingZeros}
import java.util.Arrays

private[sparksketch] final class FlajoletMartin(private var lgRows: Int, seed: Long)
    extends Sketch(Kind.FlajoletMartin, seed) {

  // Either the hashes themselves, or a window of levels with `wordsPerLevel` words each.
  private var exact = new HashSet64
  private var table: Array[Long] = _
  private var floor = 0

  private def rows = 1 << lgRows
  private def lgWords = math.max(0, lgRows - 6)
  private def wordsPerLevel = 1 << lgWords
  private def levels = table.length >> lgWords

  def add(hash: Long, input: Input): Unit =
    if (exact == null) mark(Levels.of(hash), Levels.row(hash, lgRows))
    else {
      exact.add(hash)
      if (exact.size > rows / 16) spill()
    }

  override def addEach(
      sketches: Array[Sketch], groups: Array[Int], hashes: Array[Long], count: Int, input: Input): Unit = {
    var i = 0
    while (i < count) {
      val sketch = sketches(groups(i)).asInstanceOf[FlajoletMartin]
      // From this floor on so few values reach the table that a branch around it is predictable.
      if (sketch.floor < 4 || (hashes(i) & ((1L << sketch.floor) - 1)) == 0) sketch.add(hashes(i), input)
      i += 1
    }
  }

  protected def absorb(sketch: Sketch): Unit = {
    val other = sketch.asInstanceOf[FlajoletMartin]
    foldTo(other.lgRows)
    other.foldTo(lgRows)
    if (other.exact == null && exact != null) {
      val hashes = exact.toArray
      exact = null
      table = other.table
      floor = other.floor
      addAll(hashes)
    } else if (other.exact == null) {
      if (other.floor > floor) slide(other.floor, math.max(floor + levels, other.floor + other.levels))
      else if (other.floor + other.levels > floor + levels) slide(floor, other.floor + other.levels)
      val skipped = (floor - other.floor) << lgWords
      var i = skipped
      while (i < other.table.length) { table(i - skipped) |= other.table(i); i += 1 }
    } else if (exact != null && exact.size == 0) exact = other.exact
    else addAll(other.exact.toArray)
  }

  def estimate: Double =
    if (exact != null) exact.size.toDouble else Levels.estimate(hits, rows, dithered = true)

  def nbytes: Long = 40 + (if (exact == null) 16 + 8L * table.length else exact.nbytes)

  protected def write(out: Writer): Unit = {
    out.count(lgRows)
    out.count(if (exact == null) 1 else 0)
    if (exact == null) {
      slide(firstOpenLevel, floor + levels)
      out.count(floor)
      out.count(levels)
      Rice.write(out, table, Arrays.copyOfRange(hits, floor, floor + levels), rows)
    } else {
      out.count(exact.size)
      out.words(Hashes.sorted(exact.toArray))
    }
  }

  private def addAll(hashes: Array[Long]): Unit = {
    var i = 0
    while (i < hashes.length) { add(hashes(i), null); i += 1 }
  }

  /** Whether a value falls below the floor is a coin toss for the CPU, so this does not branch. */
  private def mark(level: Int, row: Int): Unit = {
    val height = level - floor
    val at = (math.max(height, 0) << lgWords) + (row >>> 6)
    if (at < table.length) table(at) |= (1L << row) & ~(height >> 31).toLong
    else if (height >= 0) {
      slide(firstOpenLevel, level + 1)
      mark(level, row)
    }
  }

  private def spill(): Unit = {
    val hashes = exact.toArray
    var top, i = 0
    while (i < hashes.length) { top = math.max(top, Levels.of(hashes(i)) + 1); i += 1 }
    exact = null
    table = new Array[Long](top << lgWords)
    addAll(hashes)
  }

  /** Moves the window to the levels from `bottom`, below which all are full, until `top`. */
  private def slide(bottom: Int, top: Int): Unit = if (bottom != floor || top != floor + levels) {
    val start = math.min((bottom - floor) << lgWords, table.length)
    table = Arrays.copyOfRange(table, start, start + ((top - bottom) << lgWords))
    floor = bottom
  }

  private def firstOpenLevel: Int = {
    val full = -1L >>> (64 - math.min(rows, 64))
    var i = 0
    while (i < table.length && table(i) == full) i += 1
    floor + (i >> lgWords)
  }

  private def hits: Array[Int] = {
    val counts = new Array[Int](Levels.Count)
    Arrays.fill(counts, 0, floor, rows)
    var i = 0
    while (i < table.length) { counts(floor + (i >> lgWords)) += bitCount(table(i)); i += 1 }
    counts
  }

  private def foldTo(fewer: Int): Unit = if (fewer < lgRows) {
    val (old, oldLgWords, shift) = (table, lgWords, lgRows - fewer)
    lgRows = fewer
    if (exact == null) {
      table = new Array[Long]((old.length >> oldLgWords) * wordsPerLevel)
      for (i <- old.indices) {
        var word = old(i)
        while (word != 0) {
          val row = 64 * (i & ((1 << oldLgWords) - 1)) + numberOfTrailingZeros(word)
          mark(floor + (i >> oldLgWords), row >> shift)
          word &= word - 1
        }
      }
    } else if (exact.size > rows / 16) spill()
  }
}

private[sparksketch] object FlajoletMartin {
  def read(in: Reader, seed: Long): FlajoletMartin = {
    val sketch = new FlajoletMartin(Levels.readLgRows(in, Levels.MaxLgRows), seed)
    if (in.count(1) == 0) sketch.addAll(in.ascendingWords(in.count(sketch.rows / 16)))
    else {
      sketch.exact = null
      sketch.floor = in.count(Levels.Count)
      sketch.table = Rice.read(in, in.count(Levels.Count - sketch.floor), sketch.rows)
    }
    sketch
  }
}
