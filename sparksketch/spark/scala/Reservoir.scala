package sparksketch

import java.util.{Arrays, Collections, PriorityQueue}

/** `position` is that of the random stream, as in randomness.py, and `flags` are stored with it. */
private[sparksketch] final class Reservoir private (
    private val k: Int, seed: Long, flags: Int, private var position: Long)
    extends Sketch(Kind.Reservoir, seed) {
  import Reservoir.Entry

  private val heap = new PriorityQueue[Entry](1, Collections.reverseOrder[Entry]())
  private var itemBytes = 0L
  private var bar = Double.PositiveInfinity // the priority to beat
  private var drawn = 0.0 // for the next row, ahead of its value

  /** Only once the bar is low: by then many values have set this stream apart from any other. */
  override def passesOver(): Boolean = bar < 1.0 / 64 && {
    drawn = draw()
    1 - drawn > bar
  }

  override def keepsItems: Boolean = true

  def add(hash: Long, input: Input): Unit = {
    val weight = input.fractionalWeight
    checkPositive(weight)
    if (!(weight < Double.PositiveInfinity)) {
      throw SketchError(s"a weight must be a finite number, not $weight")
    }
    position += hash
    val uniform = if (drawn > 0) drawn else draw()
    drawn = 0
    if (1 - uniform <= bar * weight) { // -ln(u) is at least 1 - u, so most rows need no logarithm
      val priority = -math.log(uniform) / weight
      if (priority <= bar) offer(new Entry(priority, input.item()))
    }
  }

  protected def absorb(sketch: Sketch): Unit = {
    val other = sketch.asInstanceOf[Reservoir]
    checkMatch("k", k.toLong, other.k.toLong)
    other.heap.forEach(offer(_))
  }

  def estimate: Double = throw SketchError(s"a $name has no single number; use sketch_sample(s)")

  /** In the order drawn. */
  def entries: Array[Entry] = heap.toArray(new Array[Entry](0)).sorted

  def nbytes: Long = 128 + 56L * heap.size + itemBytes

  protected def write(out: Writer): Unit = {
    out.count(k)
    out.count(flags)
    if ((flags & Reservoir.Started) != 0) out.word(position)
    out.count(heap.size)
    for (entry <- entries) {
      out.double(entry.priority)
      out.blob(entry.item)
    }
  }

  private def draw(): Double = {
    position += Hashes.Golden
    ((Hashes.mix(position) >>> 12) + 0.5) / (1L << 52)
  }

  private def offer(entry: Entry): Unit = {
    heap.add(entry)
    itemBytes += entry.item.length
    if (heap.size > k) itemBytes -= heap.poll().item.length
    if (heap.size == k) bar = heap.peek.priority
  }
}

private[sparksketch] object Reservoir {
  private final val Seeded = 1
  private final val Started = 2

  final class Entry(val priority: Double, val item: Array[Byte]) extends Comparable[Entry] {
    def compareTo(other: Entry): Int =
      if (priority != other.priority) java.lang.Double.compare(priority, other.priority)
      else Arrays.compareUnsigned(other.item, item)
  }

  def apply(k: Long, seed: Option[Long], stream: Long): Reservoir =
    new Reservoir(size(k), seed.getOrElse(0L), Started + seed.fold(0)(_ => Seeded), stream)

  def read(in: Reader, seed: Long): Reservoir = {
    val (k, flags) = (size(in.unsigned()), in.count(Seeded + Started))
    val sketch = new Reservoir(k, seed, flags, if ((flags & Started) != 0) in.littleEndian(8) else 0)
    var previous = 0.0
    for (_ <- 0 until in.count(k)) {
      val entry = new Entry(in.double(), Items.readItem(in))
      Codec.require(entry.priority >= previous, "its priorities are out of order")
      sketch.offer(entry)
      previous = entry.priority
    }
    sketch
  }

  private def size(k: Long): Int = Parameters.size("k", k, 1, 128)
}
