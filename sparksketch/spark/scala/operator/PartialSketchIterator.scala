package sparksketch

import org.apache.spark.TaskContext
import org.apache.spark.memory.{MemoryConsumer, MemoryMode, TaskMemoryManager}
import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions._
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression
import org.apache.spark.sql.execution.metric.SQLMetric
import org.apache.spark.sql.vectorized.ColumnarBatch

/**
 * The work of one partition, whose input is rows or column batches.
 *
 * It is a class and no closure, since Spark would look a closure's class up in the loader of
 * whichever thread runs the query, and a jar added at run time may not be there.
 */
private[sparksketch] final class PartialSketchTask(
    val keys: Seq[Expression],
    val calls: Seq[AggregateExpression],
    val input: Seq[Attribute],
    val condition: Option[Expression],
    val output: Seq[Attribute],
    val metrics: Map[String, SQLMetric])
    extends ((Int, Iterator[AnyRef]) => Iterator[InternalRow]) with Serializable {

  def apply(partition: Int, source: Iterator[AnyRef]): Iterator[InternalRow] =
    new PartialSketchIterator(this, partition, source)
}

/** Fills groups until the input or the memory runs out, hands them all on, and starts again. */
private final class PartialSketchIterator(task: PartialSketchTask, partition: Int, source: Iterator[AnyRef])
    extends Iterator[InternalRow] {
  private val RowsPerCheck = 2048

  private val index = new GroupIndex(BindReferences.bindReferences(task.keys, task.input))
  private val states = task.calls.map(GroupStates(_, task.input, partition)).toArray
  private val selection = new Selection(task.condition.map(BindReferences.bindReference(_, task.input)))
  private val memory = Reservation()
  private val buffers = new GenericInternalRow(task.output.length - task.keys.length)
  private val joined = new JoinedRow
  private val result = UnsafeProjection.create(task.output.map(_.dataType).toArray)
  private val inputRows = Seq("numInputRows", "filtered").flatMap(task.metrics.get)
  private val outputRows = task.metrics("numOutputRows")

  private var groups = new Array[Int](RowsPerCheck)
  private var everyGroup = Array.emptyIntArray
  private var opened, emitted = 0
  private var started = false
  private var peak = 0L
  private var exhausted = false

  // Generated code adds its whole running time to a metric whenever it is found to be at its end.
  private def moreInput: Boolean = {
    exhausted = exhausted || !source.hasNext
    !exhausted
  }

  def hasNext: Boolean = emitted < opened || (!started || moreInput) && { fill(); opened > 0 }

  def next(): InternalRow = {
    if (!hasNext) throw new NoSuchElementException
    var at, i = 0
    while (i < states.length) { at = states(i).take(emitted, buffers, at); i += 1 }
    outputRows.add(1)
    emitted += 1
    result(joined(index.key(emitted - 1), buffers))
  }

  private def fill(): Unit = {
    if (started) {
      task.metrics("flushes").add(1)
      index.clear()
    }
    started = true
    opened = 0
    emitted = 0
    openNewGroups()
    var fits = true
    while (fits && moreInput) {
      val rows = source.next() match {
        case batch: ColumnarBatch => addBatch(batch)
        case row => addRows(row.asInstanceOf[InternalRow])
      }
      inputRows.foreach(_.add(rows.toLong))
      val bytes = nbytes(rows)
      if (bytes > peak) task.metrics("peakMemory").add(bytes - peak)
      peak = math.max(peak, bytes)
      fits = memory.covers(bytes) && !index.isFull || task.keys.isEmpty // one group cannot shrink
    }
    // Each state is dropped as it is handed on, so the shuffle may have its memory from here.
    memory.release()
  }

  /** Keys in one loop, then each aggregate in loops of its own. */
  private def addBatch(batch: ColumnarBatch): Int = {
    selection.load(batch)
    if (groups.length < selection.count) groups = new Array[Int](batch.numRows)
    index.groupsOf(selection, groups)
    openNewGroups()
    if (selection.count > 0) states.foreach(_.update(groups, selection))
    selection.count
  }

  private def addRows(first: InternalRow): Int = {
    var row = first
    var count = 0
    while (row != null) {
      val group = index.groupOf(row)
      openNewGroups()
      var i = 0
      while (i < states.length) { states(i).update(group, row); i += 1 }
      groups(count) = group
      count += 1
      row = if (count < RowsPerCheck && moreInput) source.next().asInstanceOf[InternalRow] else null
    }
    count
  }

  private def openNewGroups(): Unit = if (index.size > opened) {
    states.foreach(_.open(opened, index.size))
    opened = index.size
  }

  /** Measures the groups of the last `rows` rows, or all groups if those are fewer. */
  private def nbytes(rows: Int): Long = {
    if (everyGroup.length < rows) everyGroup = Array.range(0, rows)
    val (touched, count) = if (opened < rows) (everyGroup, opened) else (groups, rows)
    if (opened == 0) 0 else index.nbytes + states.map(_.nbytes(touched, count)).sum
  }
}

/** Heap that the groups take, booked against the task's share of execution memory. */
private final class Reservation private (manager: TaskMemoryManager)
    extends MemoryConsumer(manager, MemoryMode.ON_HEAP) {
  // Granted even when Spark has nothing left, or a starved task would flush after every batch.
  private val Allowance = 4L << 20
  @volatile private var wanted = false

  /** Books a quarter extra, for arrays that are being doubled and for the next batch. */
  def covers(bytes: Long): Boolean = {
    val needed = bytes + bytes / 4
    if (!wanted && needed > getUsed) acquireMemory(needed - getUsed + math.min(needed, Allowance))
    !wanted && needed <= getUsed || bytes <= Allowance
  }

  def release(): Unit = {
    freeMemory(getUsed)
    wanted = false
  }

  /** Another operator of this task is short. It gets the booking now, and the heap at the flush. */
  override def spill(size: Long, trigger: MemoryConsumer): Long =
    if (trigger eq this) 0
    else {
      val held = getUsed
      freeMemory(held)
      wanted = true
      held
    }
}

private object Reservation {
  def apply(): Reservation = {
    val task = TaskContext.get()
    val manager = classOf[TaskContext].getMethod("taskMemoryManager").invoke(task) // private to Scala
    val reservation = new Reservation(manager.asInstanceOf[TaskMemoryManager])
    task.addTaskCompletionListener[Unit](_ => reservation.release())
    reservation
  }
}
