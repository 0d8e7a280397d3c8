package sparksketch

private[sparksketch] final class CountSketch private (
    private val width: Int, private val depth: Int, private val track: Int, seed: Long)
    extends Sketch(Kind.CountSketch, seed) {

  private val cells = new Cells(width * depth)
  private val candidates = if (track > 0) new Summary(track, withItems = true) else null

  // Three factors a row: the pairwise-independent family of mixing.py.
  private val factors = new Array[Long](3 * depth)
  for (i <- factors.indices) factors(i) = Hashes.mix(Hashes.mix(seed) + (i + 1) * Hashes.Golden)

  override def keepsItems: Boolean = track > 0

  def add(hash: Long, input: Input): Unit = {
    val weight = checked(0, input.weight)
    var row = 0
    while (row < depth) {
      val bits = factors(3 * row) * (hash & 0xffffffffL) + factors(3 * row + 1) * (hash >>> 32) +
        factors(3 * row + 2)
      val cell = row * width + ((((bits >> 32) & 0x7fffffff) * width) >> 31).toInt
      cells(cell) = checked(cells(cell), weight * (bits >> 63 | 1))
      row += 1
    }
    if (candidates != null) candidates.add(hash, math.abs(weight), input)
  }

  protected def absorb(sketch: Sketch): Unit = {
    val other = sketch.asInstanceOf[CountSketch]
    checkMatch("width", width.toLong, other.width.toLong)
    checkMatch("depth", depth.toLong, other.depth.toLong)
    checkMatch("track", track.toLong, other.track.toLong)
    other.cells.nonzero.foreach(cell => cells(cell) = checked(cells(cell), other.cells(cell)))
    if (candidates != null) candidates.merge(other.candidates)
  }

  /** F2. */
  def estimate: Double = {
    val sums = new Array[Double](depth)
    cells.nonzero.foreach(cell => sums(cell / width) += cells(cell).toDouble * cells(cell).toDouble)
    java.util.Arrays.sort(sums)
    (sums((depth - 1) / 2) + sums(depth / 2)) / 2
  }

  def nbytes: Long = 80 + 24 * depth + cells.nbytes + (if (track > 0) candidates.nbytes else 0)

  protected def write(out: Writer): Unit = {
    Seq(width, depth, track).foreach(out.count)
    cells.write(out)
    if (candidates != null) candidates.write(out)
  }

  private def checked(a: Long, b: Long): Long = {
    val sum = a + b
    if (((a ^ sum) & (b ^ sum)) >= 0 && sum != Long.MinValue) sum
    else throw SketchError(s"a counter would reach ${(BigInt(a) + b).abs}, which does not fit 64 bits")
  }
}

private[sparksketch] object CountSketch {
  def apply(width: Long, depth: Long, track: Long, seed: Long): CountSketch = {
    val cells = Parameters.whole("width", width).toDouble * Parameters.whole("depth", depth, 1, 999)
    Parameters.checkMemory(s"a CountSketch of width $width, depth $depth and track $track",
      8 * cells + Summary.BytesPerCapacity * Parameters.whole("track", track, 0).toDouble)
    new CountSketch(width.toInt, depth.toInt, track.toInt, seed)
  }

  def read(in: Reader, seed: Long): CountSketch = {
    val sketch = CountSketch(in.unsigned(), in.unsigned(), in.unsigned(), seed)
    sketch.cells.read(in, -Long.MaxValue, Long.MaxValue)
    if (sketch.track > 0) sketch.candidates.read(in)
    sketch
  }
}
